//! What is measured against what.

mod counter;
mod dependents;
mod fair;
mod list;
mod map;
mod monitor;
mod mutex;
mod processes;
mod program;
mod queues;
mod readers;
mod rwlock;
mod spin;
mod waiting;

use crate::harness::plan::Group;

/// Every group, in the order of the report.
pub const ALL: &[Group] = &[
    dependents::GROUP,
    mutex::GROUP,
    spin::GROUP,
    fair::GROUP,
    waiting::GROUP,
    monitor::GROUP,
    rwlock::GROUP,
    readers::GROUP,
    counter::GROUP,
    list::GROUP,
    queues::GROUP,
    map::GROUP,
    processes::GROUP,
    program::GROUP,
];

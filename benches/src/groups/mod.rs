//! What is measured against what.

mod fair;
mod monitor;
mod mutex;
mod readers;
mod rwlock;
mod spin;
mod waiting;

use crate::harness::plan::Group;

/// Every group, in the order of the report.
pub const ALL: &[Group] = &[
    mutex::GROUP,
    spin::GROUP,
    fair::GROUP,
    waiting::GROUP,
    monitor::GROUP,
    rwlock::GROUP,
    readers::GROUP,
];

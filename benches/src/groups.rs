//! What is measured against what.

use crate::harness::plan::Group;
use crate::{
    channel, counter, dependents, fair, list, map, monitor, mutex, processes, program, queues,
    readers, rwlock, spin, std_api, waiting,
};

/// Every group, in the order of the report.
pub const ALL: &[Group] = &[
    dependents::GROUP,
    mutex::GROUP,
    spin::GROUP,
    fair::GROUP,
    waiting::GROUP,
    monitor::GROUP,
    rwlock::GROUP,
    std_api::GROUP,
    readers::GROUP,
    counter::GROUP,
    list::GROUP,
    queues::GROUP,
    channel::GROUP,
    map::GROUP,
    processes::GROUP,
    program::GROUP,
    dependents::DIAGNOSTICS,
];

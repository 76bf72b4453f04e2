//! `RwLock` against the other reader-writer locks.

use crate::{
    args::Settings,
    brand::{PARKING_LOT, STD, SYNC_KIT, USYNC},
    harness::plan::{Group, Plan},
    reads::{
        self, Data, Entry, PLAIN_RWLOCKS,
        mix::{NO_WRITES, PERCENT_1, PERCENT_12, PERCENT_12_WORKING, PERCENT_50},
        waiting::{self, Measure, waits},
    },
};

pub const GROUP: Group = Group { name: "rwlock", title: "The reader-writer lock", plan };

fn plan(settings: &Settings) -> Plan {
    let ours = Entry::of::<sync_kit::RwLock<Data>>(SYNC_KIT);
    let mixes = [NO_WRITES, PERCENT_1, PERCENT_12, PERCENT_50, PERCENT_12_WORKING];
    let subjects: [(_, Measure); _] = [
        ("sync-kit RwLock", waits::<sync_kit::RwLock<Data>>),
        ("sync-kit ShardedRwLock", waits::<sync_kit::ShardedRwLock<Data>>),
        (STD.name, waits::<std::sync::RwLock<Data>>),
        (PARKING_LOT.name, waits::<parking_lot::RwLock<Data>>),
        (USYNC.name, waits::<usync::RwLock<Data>>),
    ];
    Plan {
        comparisons: vec![reads::comparison("RwLock", ours, PLAIN_RWLOCKS, &mixes, settings)],
        studies: vec![waiting::study(settings.mode, subjects.into())],
    }
}

//! `RwLock` against the other reader-writer locks.

mod adapters;
pub mod data;
pub mod entry;
pub mod mix;
mod throughput;
mod waiting;

use self::data::Data;
use self::entry::{Entry, PLAIN_RWLOCKS};
use self::mix::{Mix, NO_WRITES, PERCENT_1, PERCENT_12, PERCENT_12_WORKING, PERCENT_50};
use self::waiting::{Measure, waits};
use crate::{
    args::Settings,
    brand::{PARKING_LOT, STD, SYNC_KIT, USYNC},
    harness::plan::{Group, Plan},
    mutex::containers::{self, contents::Contents},
};

pub const GROUP: Group = Group { name: "rwlock", title: "The reader-writer lock", plan };

pub const MIXES: [Mix; 5] = [NO_WRITES, PERCENT_1, PERCENT_12, PERCENT_50, PERCENT_12_WORKING];

pub const CONTAINERS: [containers::Load; 8] = [
    ("hash/0%", "a HashMap, no writes", Contents::Table(0)),
    ("hash/10%", "a HashMap, 10% writes", Contents::Table(10)),
    ("btree/2%", "a BTreeMap, 2% writes", Contents::Tree(2)),
    ("btree/50%", "a BTreeMap, 50% writes", Contents::Tree(50)),
    ("free-list", "a free list of buffers", Contents::FreeList),
    ("objects/2%", "4,096 locked objects, 2% writes", Contents::Objects(2)),
    ("objects/10%", "4,096 locked objects, 10% writes", Contents::Objects(10)),
    ("objects/50%", "4,096 locked objects, 50% writes", Contents::Objects(50)),
];

fn plan(settings: &Settings) -> Plan {
    let ours = Entry::of::<sync_kit::RwLock<Data>>(SYNC_KIT);
    let families = [
        containers::Entry::of::<sync_kit::RwLock<()>>(SYNC_KIT),
        containers::Entry::of::<std::sync::RwLock<()>>(STD),
        containers::Entry::of::<parking_lot::RwLock<()>>(PARKING_LOT),
        containers::Entry::of::<usync::RwLock<()>>(USYNC),
    ];
    let subjects: [(_, Measure); _] = [
        ("sync-kit RwLock", waits::<sync_kit::RwLock<Data>>),
        ("sync-kit ShardedRwLock", waits::<sync_kit::ShardedRwLock<Data>>),
        (STD.name, waits::<std::sync::RwLock<Data>>),
        (PARKING_LOT.name, waits::<parking_lot::RwLock<Data>>),
        (USYNC.name, waits::<usync::RwLock<Data>>),
    ];
    Plan {
        comparisons: vec![
            entry::comparison("RwLock", ours, PLAIN_RWLOCKS, &MIXES, settings),
            containers::comparison("RwLock around containers", &families, &CONTAINERS, settings),
        ],
        studies: vec![waiting::study(settings.mode, subjects.into())],
    }
}

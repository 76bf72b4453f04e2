//! `Mutex` against the other mutexes that sleep.

mod adapters;
pub mod containers;
mod contention;
pub mod data;
pub mod field;
pub mod load;
pub mod pthread;
mod waiting;

use std::time::Duration;

use self::containers::contents::Contents;
use self::data::Data;
use self::field::{Entry, Field};
use self::pthread::PthreadMutex;
use crate::{
    args::Settings,
    brand,
    harness::plan::{Axis, Group, Plan},
};

pub const GROUP: Group = Group { name: "mutex", title: "The mutex", plan };

pub const CONTAINERS: [containers::Load; 4] = [
    ("hash", "a HashMap, 10% writes", Contents::Table(10)),
    ("btree", "a BTreeMap, 50% writes", Contents::Tree(50)),
    ("free-list", "a free list of buffers", Contents::FreeList),
    ("objects", "4,096 locked objects", Contents::Objects(100)),
];

fn plan(settings: &Settings) -> Plan {
    let field = Field::new::<sync_kit::Mutex<Data>>(
        "Mutex",
        &[
            Entry::of::<std::sync::Mutex<Data>>(brand::STD),
            Entry::of::<parking_lot::Mutex<Data>>(brand::PARKING_LOT),
            Entry::of::<usync::Mutex<Data>>(brand::USYNC),
            Entry::of::<PthreadMutex>(brand::PTHREAD),
        ],
    );
    let families = [
        containers::Entry::of::<sync_kit::Mutex<()>>(brand::SYNC_KIT),
        containers::Entry::of::<std::sync::Mutex<()>>(brand::STD),
        containers::Entry::of::<parking_lot::Mutex<()>>(brand::PARKING_LOT),
    ];
    let mode = settings.mode;
    let threads = Axis::threads(settings, &[1, 2, 8, 32]);
    Plan {
        comparisons: vec![
            field.comparison(&threads, Duration::from_millis(mode.pick(10, 100))),
            containers::comparison("Mutex around containers", &families, &CONTAINERS, settings),
        ],
        studies: vec![field.waiting(mode), field::latency(&[field], mode)],
    }
}

//! `Mutex` against the other mutexes that sleep.

use std::time::Duration;

use crate::{
    args::Settings,
    brand,
    harness::plan::{Axis, Group, Plan},
    locks::{self, Data, Entry, Field, PthreadMutex},
};

pub const GROUP: Group = Group { name: "mutex", title: "The mutex", plan };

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
    let mode = settings.mode;
    let threads = Axis::threads(settings, &[1, 2, 8, 32]);
    Plan {
        comparisons: vec![field.comparison(&threads, Duration::from_millis(mode.pick(15, 100)))],
        studies: vec![field.waiting(mode), locks::latency(&[field], mode)],
    }
}

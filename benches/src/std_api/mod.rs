//! What `sync_kit::sync` costs: the loads of `mutex` and `rwlock`, against the types that it is built on.

use std::time::Duration;

use sync_kit::sync;

use crate::{
    args::Settings,
    brand::{OWN_TYPE, STD, SYNC_KIT},
    harness::plan::{Axis, Group, Plan},
    mutex::{
        self, containers,
        field::{self, Field},
    },
    rwlock::{self, data::Data, entry},
};

pub const GROUP: Group = Group { name: "std-api", title: "std's API on our locks", plan };

fn plan(settings: &Settings) -> Plan {
    let own = field::Entry::of::<sync_kit::Mutex<mutex::data::Data>>(OWN_TYPE);
    let std = field::Entry::of::<std::sync::Mutex<mutex::data::Data>>(STD);
    let against = |peers| Field::new::<sync::Mutex<mutex::data::Data>>("sync::Mutex", peers);
    let mutexes = [
        containers::Entry::of::<sync::Mutex<()>>(SYNC_KIT),
        containers::Entry::of::<sync_kit::Mutex<()>>(OWN_TYPE),
    ];
    let rwlocks = [
        containers::Entry::of::<sync::RwLock<()>>(SYNC_KIT),
        containers::Entry::of::<sync_kit::RwLock<()>>(OWN_TYPE),
    ];
    let threads = Axis::threads_at(settings, &[1, 2, 16]);
    let window = Duration::from_millis(settings.mode.pick(10, 100));
    Plan {
        comparisons: vec![
            against(&[own]).comparison(&threads, window),
            containers::comparison(
                "sync::Mutex around containers",
                &mutexes,
                &mutex::CONTAINERS,
                settings,
            ),
            entry::comparison(
                "sync::RwLock",
                entry::Entry::of::<sync::RwLock<Data>>(SYNC_KIT),
                &[entry::Entry::of::<sync_kit::RwLock<Data>>(OWN_TYPE)],
                &rwlock::MIXES,
                settings,
            ),
            containers::comparison(
                "sync::RwLock around containers",
                &rwlocks,
                &rwlock::CONTAINERS,
                settings,
            ),
        ],
        studies: vec![field::latency(&[against(&[own, std])], settings.mode)],
    }
}

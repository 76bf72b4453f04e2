//! Workloads for anything that lets many threads read its data at once.

use std::time::Duration;

use super::{
    data::{Data, Shared},
    mix::Mix,
    throughput,
};
use crate::{
    args::Settings,
    brand::{Brand, PARKING_LOT, STD, USYNC},
    harness::{
        plan::{Axis, Comparison, Contestant, Curve},
        sample::{Sample, Trial},
    },
};

/// The throughput workload, compiled for one type.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    brand: Brand,
    contend: fn(Mix, usize, Trial) -> Sample,
}

impl Entry {
    /// Enters `S` as `brand`.
    pub const fn of<S: Shared>(brand: Brand) -> Self {
        Self { brand, contend: throughput::contend::<S> }
    }
}

/// The peers whose readers all share one count.
pub const PLAIN_RWLOCKS: &[Entry] = &[
    Entry::of::<std::sync::RwLock<Data>>(STD),
    Entry::of::<parking_lot::RwLock<Data>>(PARKING_LOT),
    Entry::of::<usync::RwLock<Data>>(USYNC),
];

/// The throughput of `ours` and its `peers` under each of `mixes`.
pub fn comparison(
    name: &'static str,
    ours: Entry,
    peers: &[Entry],
    mixes: &[Mix],
    settings: &Settings,
) -> Comparison {
    let curve = |&mix: &Mix| {
        let contestant = |&Entry { brand, contend }| {
            Contestant::new(brand, move |threads, trial| contend(mix, threads, trial))
        };
        Curve {
            load: mix.name,
            caption: mix.caption,
            axis: Axis::threads_at(settings, &[1, 2, 16]),
            contestants: [&ours].into_iter().chain(peers).map(contestant).collect(),
        }
    };
    Comparison::flat_out(
        name,
        "operations",
        Duration::from_millis(settings.mode.pick(15, 200)),
        mixes.iter().map(curve).collect(),
    )
}

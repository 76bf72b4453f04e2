//! Locks around the things that programs keep in them.

mod family;
mod workloads;

use std::time::Duration;

use family::Family;

use crate::{
    args::Settings,
    brand::Brand,
    harness::{
        plan::{Axis, Comparison, Contestant, Curve},
        sample::{Sample, Trial},
    },
};

/// What is inside the lock, and the percentage of operations that write.
#[derive(Clone, Copy, Debug)]
pub enum Contents {
    /// A `HashMap`, whose values are looked up or counted up.
    Table(u8),
    /// A `BTreeMap`, whose keys are looked up, or inserted and removed.
    Tree(u8),
    /// Thousands of small objects, each in a lock of its own.
    Objects(u8),
    /// Buffers that are taken, filled outside the lock, and put back.
    FreeList,
}

/// A name, a caption, and the work.
pub type Load = (&'static str, &'static str, Contents);

/// Every workload, compiled for one family of locks.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    brand: Brand,
    contend: fn(Contents, usize, Trial) -> Sample,
}

impl Entry {
    pub fn of<F: Family>(brand: Brand) -> Self {
        Self { brand, contend: workloads::contend::<F> }
    }
}

/// The throughput of `entries`, ours first, under each of `loads`.
pub fn comparison(
    name: &'static str,
    entries: &[Entry],
    loads: &[Load],
    settings: &Settings,
) -> Comparison {
    let curve = |&(load, caption, contents): &Load| {
        let contestant = |&Entry { brand, contend }| {
            Contestant::new(brand, move |threads, trial| contend(contents, threads, trial))
        };
        let axis = Axis::threads_at(settings, &[1, 2, 16]);
        Curve { load, caption, axis, contestants: entries.iter().map(contestant).collect() }
    };
    Comparison::flat_out(
        name,
        "operations",
        Duration::from_millis(settings.mode.pick(30, 150)),
        loads.iter().map(curve).collect(),
    )
}

//! Locks around the things that programs keep in them.

pub mod contents;
mod family;
mod workloads;

use std::time::Duration;

use contents::Contents;
use family::Family;

use crate::{
    args::Settings,
    brand::Brand,
    harness::{
        plan::{Axis, Comparison, Contestant, Curve},
        sample::{Sample, Trial},
    },
};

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

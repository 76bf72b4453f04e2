//! Workloads for anything that gives one thread at a time access to its data.

use std::time::Duration;

use super::{
    contention,
    data::Lock,
    load::{self, Load},
    waiting,
};
use crate::{
    args::Mode,
    brand::{Brand, SYNC_KIT},
    harness::{
        latency::{self, Timed},
        plan::{Axis, Comparison, Contestant, Curve, Study},
        progress,
        sample::{Sample, Trial},
    },
    table::{Table, Value},
};

/// Every workload, compiled for one lock.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    brand: Brand,
    contend: fn(Load, usize, Trial) -> Sample,
    alone: Timed,
    waiting: fn(Mode) -> waiting::Figures,
}

impl Entry {
    /// Enters the lock `L` as `brand`.
    pub fn of<L: Lock>(brand: Brand) -> Self {
        Self {
            brand,
            contend: contention::contend::<L>,
            alone: contention::alone::<L>,
            waiting: waiting::measure::<L>,
        }
    }
}

/// One of our locks and its peers.
#[derive(Clone, Debug)]
pub struct Field {
    name: &'static str,
    /// Ours first.
    entries: Vec<Entry>,
}

impl Field {
    /// Sets our lock `L`, which is called `name`, against `peers`.
    pub fn new<L: Lock>(name: &'static str, peers: &[Entry]) -> Self {
        Self { name, entries: [&[Entry::of::<L>(SYNC_KIT)], peers].concat() }
    }

    /// Throughput under every load.
    pub fn comparison(&self, threads: &Axis, window: Duration) -> Comparison {
        let curve = |&load: &Load| {
            let contestant = |&Entry { brand, contend, .. }| {
                Contestant::new(brand, move |threads, trial| contend(load, threads, trial))
            };
            Curve {
                load: load.name,
                caption: load.caption,
                axis: threads.clone(),
                contestants: self.entries.iter().map(contestant).collect(),
            }
        };
        Comparison::flat_out(self.name, "locks", window, load::ALL.iter().map(curve).collect())
    }

    /// How long waiters wait, and what waiting costs.
    pub fn waiting(&self, mode: Mode) -> Study {
        let entries = self.entries.clone();
        let run = move || {
            let mut table = Table::new(waiting::TITLE, waiting::COLUMNS);
            for entry in &entries {
                progress::show(&format!("waiting: {}", entry.brand.name));
                let figures = (entry.waiting)(mode).map(Value::from);
                table.push([Value::text(entry.brand.name)].into_iter().chain(figures));
            }
            table
        };
        Study { name: "waiting", run: Box::new(run) }
    }
}

/// The uncontended cost of every lock in `fields`.
pub fn latency(fields: &[Field], mode: Mode) -> Study {
    let subjects = fields.iter().flat_map(|field| {
        field
            .entries
            .iter()
            .map(|entry| (format!("{}: {}", field.name, entry.brand.name), entry.alone))
    });
    latency::study("lock and unlock", mode, subjects.collect())
}

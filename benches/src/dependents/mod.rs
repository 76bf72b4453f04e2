//! Programs that we did not write, on parking_lot and with sync-kit patched in.

mod program;

use std::{cell::LazyCell, rc::Rc, time::Duration};

use self::program::{Library, Program};
use crate::{
    args::Settings,
    brand::{PARKING_LOT, SYNC_KIT},
    harness::plan::{Axis, Comparison, Contestant, Curve, Group, Plan, Regime},
};

pub const GROUP: Group = Group { name: "dependents", title: "Real dependents", plan };

/// Its name, its caption, what it runs on and how many of those, and its operations in the default mode.
type Load = (&'static str, &'static str, &'static str, &'static [usize], u64);

const LOADS: &[Load] = &[
    ("spawn", "tokio spawns and awaits tasks", "tasks", &[1, 4], 400_000),
    ("mpsc", "tokio's bounded channel", "tasks", &[1, 16], 1_000_000),
    ("broadcast", "tokio's broadcast channel", "tasks", &[8], 1_500_000),
    ("watch", "turns through tokio's watch channel", "tasks", &[4], 250_000),
    ("spawn_blocking", "tokio's blocking pool", "tasks", &[1, 4, 16], 20_000),
    ("fs", "tokio::fs reads 4 KiB", "tasks", &[1, 16], 12_000),
    ("echo", "tokio echoes TCP on loopback", "tasks", &[1, 16], 15_000),
    ("paced", "a mostly idle tokio", "threads", &[1, 4], 1_500),
    ("r2d2", "r2d2, 4 connections", "threads", &[2, 16], 150_000),
    ("r2d2-slow", "r2d2, 4 connections, slow answers", "threads", &[16], 8_000),
    ("prometheus", "prometheus counts by label", "threads", &[2, 8], 2_000_000),
    ("moka", "moka's cache", "threads", &[2, 8], 400_000),
    ("quick_cache", "quick_cache's shards", "threads", &[2, 8], 2_500_000),
];

fn plan(settings: &Settings) -> Plan {
    let programs = [(SYNC_KIT, Library::SyncKit), (PARKING_LOT, Library::ParkingLot)];
    let target = settings.target.clone();
    // Both are built before the first turn of either.
    let built = Rc::new(LazyCell::new(move || {
        programs.map(|(_, library)| {
            Program::build(library, &target).unwrap_or_else(|error| panic!("{error}"))
        })
    }));
    let curve = |&(load, caption, label, widths, operations): &Load| {
        let operations = operations * settings.mode.pick(1, 2);
        let contestant = |who: usize| {
            let built = Rc::clone(&built);
            Contestant::new(programs[who].0, move |width, _| {
                built[who].run(load, width, operations).unwrap_or_else(|error| panic!("{error}"))
            })
        };
        let axis = Axis { label, ..Axis::threads_at(settings, widths) };
        Curve { load, caption, axis, contestants: (0..programs.len()).map(contestant).collect() }
    };
    let comparison = Comparison {
        name: "Dependents",
        operations: "operations",
        regime: Regime::FixedWork,
        window: Duration::ZERO,
        curves: LOADS.iter().map(curve).collect(),
    };
    Plan { comparisons: vec![comparison], studies: Vec::new() }
}

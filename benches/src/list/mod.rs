//! `CoupledList` against a list and a tree under one lock.

mod linked;
mod sets;

use std::{collections::BTreeSet, time::Duration};

use parking_lot::Mutex;
use sync_kit::collections::CoupledList;

use self::linked::SortedList;
use crate::{
    args::Settings,
    brand::{ONE_LOCK, SYNC_KIT},
    harness::plan::{Axis, Comparison, Curve, Group, Plan},
    map::{
        churn::{Spread, Stocked},
        keyed::Keyed,
    },
};

pub const GROUP: Group = Group { name: "list", title: "The hand-over-hand list", plan };

const WRITE_PERCENT: u8 = 20;
const SIZES: [(u64, &str, &str); 2] =
    [(1_000, "1k", "1,000 keys, 20% writes"), (10_000, "10k", "10,000 keys, 20% writes")];

fn plan(settings: &Settings) -> Plan {
    let textbook = || CoupledList::with_run_length(1);
    Plan {
        comparisons: vec![
            against::<Mutex<SortedList>>("CoupledList", CoupledList::new, settings),
            against::<Mutex<SortedList>>("Run length 1", textbook, settings),
            against::<Mutex<BTreeSet<u64>>>("Against BTreeSet", CoupledList::new, settings),
        ],
        studies: Vec::new(),
    }
}

fn against<Peer: Keyed + Default>(
    name: &'static str,
    ours: fn() -> CoupledList<u64>,
    settings: &Settings,
) -> Comparison {
    let curves = SIZES.map(|(keys, load, caption)| {
        let sets =
            [Stocked::new(SYNC_KIT, keys, ours), Stocked::new(ONE_LOCK, keys, Peer::default)];
        let contestants = sets.map(|set| set.contestant(WRITE_PERCENT, Spread::Even)).into();
        Curve { load, caption, axis: Axis::threads_at(settings, &[1, 2]), contestants }
    });
    let window = Duration::from_millis(settings.mode.pick(40, 200));
    Comparison::flat_out(name, "operations", window, curves.into())
}

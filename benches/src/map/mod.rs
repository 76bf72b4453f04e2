//! `BucketMap` against the other concurrent hash maps.

pub mod churn;
mod growth;
pub mod keyed;
mod maps;
mod memory;

use std::{collections::HashMap, time::Duration};

use dashmap::DashMap;
use parking_lot::Mutex;
use sync_kit::collections::BucketMap;

use self::churn::Stocked;
use self::keyed::Keyed;
use self::memory::Measure;
use crate::{
    args::Settings,
    brand::{Brand, DASHMAP, ONE_LOCK, PAPAYA, SCC, SYNC_KIT},
    harness::plan::{Axis, Comparison, Contestant, Curve, Group, Plan},
};

pub const GROUP: Group = Group { name: "map", title: "The hash map", plan };

/// The percentage of writes, and the load's name and caption.
type Mix = (u8, &'static str, &'static str);

const SMALL: [Mix; 3] = [
    (2, "1k/2%", "a thousand keys, 2% writes"),
    (20, "1k/20%", "a thousand keys, 20% writes"),
    (80, "1k/80%", "a thousand keys, 80% writes"),
];
const LARGE: [Mix; 3] = [
    (2, "1M/2%", "a million keys, 2% writes"),
    (20, "1M/20%", "a million keys, 20% writes"),
    (80, "1M/80%", "a million keys, 80% writes"),
];

/// One map, as the curves enter it.
struct Entrant {
    small: Stocked,
    large: Stocked,
    growing: Contestant,
}

impl Entrant {
    fn of<K: Keyed + Default>(brand: Brand) -> Self {
        Self {
            small: Stocked::new(brand, 1_000, K::default),
            large: Stocked::new(brand, 1_000_000, K::default),
            growing: Contestant::new(brand, growth::grow::<K>),
        }
    }
}

fn plan(settings: &Settings) -> Plan {
    let entrants = [
        Entrant::of::<BucketMap<u64, u64>>(SYNC_KIT),
        Entrant::of::<DashMap<u64, u64>>(DASHMAP),
        Entrant::of::<scc::HashMap<u64, u64>>(SCC),
        Entrant::of::<papaya::HashMap<u64, u64>>(PAPAYA),
        Entrant::of::<Mutex<HashMap<u64, u64>>>(ONE_LOCK),
    ];
    let axis = Axis::threads_at(settings, &[1, 2, 16]);
    let churning = |mixes: [Mix; 3], map: fn(&Entrant) -> &Stocked| {
        mixes.map(|(writes, load, caption)| {
            let contestants = entrants.iter().map(|entrant| map(entrant).contestant(writes));
            Curve { load, caption, axis: axis.clone(), contestants: contestants.collect() }
        })
    };
    let mut curves = Vec::from(churning(SMALL, |entrant| &entrant.small));
    curves.extend(churning(LARGE, |entrant| &entrant.large));
    curves.push(Curve {
        load: "growing",
        caption: "a million inserts into an empty map",
        axis,
        contestants: entrants.map(|entrant| entrant.growing).into(),
    });
    let window = Duration::from_millis(settings.mode.pick(30, 200));
    let subjects: [(_, Measure); _] = [
        (SYNC_KIT, memory::cost::<BucketMap<u64, u64>>),
        (DASHMAP, memory::cost::<DashMap<u64, u64>>),
    ];
    Plan {
        comparisons: vec![Comparison::flat_out("BucketMap", "operations", window, curves)],
        studies: vec![memory::study(settings.mode, subjects.into())],
    }
}

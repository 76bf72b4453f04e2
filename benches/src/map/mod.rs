//! `BucketMap` against the other concurrent hash maps.

pub mod churn;
mod counting;
mod growth;
pub mod keyed;
mod keys;
mod maps;
mod memory;
mod pauses;

use std::{collections::HashMap, hash::BuildHasherDefault, iter, time::Duration};

use dashmap::DashMap;
use parking_lot::Mutex;
use sync_kit::collections::BucketMap;

use self::churn::{
    Spread::{Even, Skewed},
    Stocked,
};
use self::keys::{KEYS_EACH, Names, Numbers, SMALL_MAPS, Scattered};
use self::maps::{Identity, Map};
use crate::{
    args::Settings,
    brand::{Brand, DASHMAP, ONE_LOCK, PAPAYA, SCC, SYNC_KIT},
    harness::plan::{Axis, Comparison, Contestant, Curve, Group, Plan},
};

pub const GROUP: Group = Group { name: "map", title: "The hash map", plan };

type Folded = foldhash::fast::RandomState;
type Plain = BuildHasherDefault<Identity>;

/// Its name and caption, and one map's part in it.
type Load = (&'static str, &'static str, Contestant);

/// `M` has numbers for keys, and `N` strings.
fn loads<M: Map<u64>, N: Map<String>>(brand: Brand) -> Vec<Load> {
    let [small, large, huge] =
        [1_000, 1_000_000, 10_000_000].map(|keys| Stocked::new(brand, keys, Numbers::<M>::default));
    let names = Stocked::new(brand, 100_000, Names::<N>::default);
    let scattered = Stocked::new(brand, SMALL_MAPS * KEYS_EACH, Scattered::<M>::default);
    let counting = |spread| {
        Contestant::new(brand, move |threads, trial| counting::count::<M>(spread, threads, trial))
    };
    let growing = Contestant::new(brand, growth::grow::<Numbers<M>, 1_000_000>);
    let growing_far = Contestant::new(brand, growth::grow::<Numbers<M>, 4_000_000>);
    let short_lived = Contestant::new(brand, growth::make_and_drop::<Numbers<M>>);
    vec![
        ("1k/2%", "a thousand keys, 2% writes", small.contestant(2, Even)),
        ("1k/20%", "a thousand keys, 20% writes", small.contestant(20, Even)),
        ("1k/80%", "a thousand keys, 80% writes", small.contestant(80, Even)),
        ("1M/2%", "a million keys, 2% writes", large.contestant(2, Even)),
        ("1M/20%", "a million keys, 20% writes", large.contestant(20, Even)),
        ("1M/80%", "a million keys, 80% writes", large.contestant(80, Even)),
        ("skewed", "a million keys, a few of them hot, 20% writes", large.contestant(20, Skewed)),
        ("10M/20%", "ten million keys, 20% writes", huge.contestant(20, Even)),
        ("strings", "100,000 strings, 20% writes", names.contestant(20, Even)),
        ("counting", "counting 10,000 keys by entry", counting(Even)),
        ("counting-skewed", "the same, with a few of them hot", counting(Skewed)),
        ("small-maps", "10,000 maps of 4 keys, 20% writes", scattered.contestant(20, Even)),
        ("short-lived", "maps that are made, given 3 keys and dropped", short_lived),
        ("growing", "a million inserts into an empty map", growing),
        ("growing-4M", "four million inserts into an empty map", growing_far),
    ]
}

fn with_foldhash<M: Map<u64>>(brand: Brand) -> Load {
    let growing = Contestant::new(brand, growth::grow::<Numbers<M>, 1_000_000>);
    ("growing-foldhash", "a million inserts, with foldhash", growing)
}

fn with_identity<M: Map<u64>>(brand: Brand) -> Load {
    let growing = Contestant::new(brand, growth::grow::<Numbers<M>, 1_000_000>);
    ("growing-identity", "a million consecutive numbers, each its own hash", growing)
}

fn curves(ours: &[Load], peers: &[Vec<Load>], axis: &Axis) -> Vec<Curve> {
    let curve = |(index, (load, caption, _)): (usize, &Load)| {
        let entrants = iter::once(ours).chain(peers.iter().map(Vec::as_slice));
        let contestants = entrants.filter_map(|loads| Some(loads.get(index)?.2.clone())).collect();
        Curve { load, caption, axis: axis.clone(), contestants }
    };
    ours.iter().enumerate().map(curve).collect()
}

fn plan(settings: &Settings) -> Plan {
    let axis = Axis::threads_at(settings, &[1, 2, 16]);
    let ours = loads::<BucketMap<_, _>, BucketMap<_, _>>(SYNC_KIT);
    let concurrent = [
        loads::<DashMap<_, _>, DashMap<_, _>>(DASHMAP),
        loads::<scc::HashMap<_, _>, scc::HashMap<_, _>>(SCC),
        loads::<papaya::HashMap<_, _>, papaya::HashMap<_, _>>(PAPAYA),
    ];
    let locked = [loads::<Mutex<HashMap<_, _>>, Mutex<HashMap<_, _>>>(ONE_LOCK)];
    let window = Duration::from_millis(settings.mode.pick(20, 200));
    let comparison = |name, ours, peers| {
        Comparison::flat_out(name, "operations", window, curves(ours, peers, &axis))
    };
    let cheap = [
        with_foldhash::<BucketMap<_, _, Folded>>(SYNC_KIT),
        with_identity::<BucketMap<_, _, Plain>>(SYNC_KIT),
    ];
    let cheap_peers = [
        vec![
            with_foldhash::<DashMap<_, _, Folded>>(DASHMAP),
            with_identity::<DashMap<_, _, Plain>>(DASHMAP),
        ],
        vec![
            with_foldhash::<papaya::HashMap<_, _, Folded>>(PAPAYA),
            with_identity::<papaya::HashMap<_, _, Plain>>(PAPAYA),
        ],
        // Under the identity one turn does not end within 25 s.
        vec![with_foldhash::<scc::HashMap<_, _, Folded>>(SCC)],
    ];
    let costs: [(_, memory::Measure); _] = [
        (SYNC_KIT, memory::cost::<Numbers<BucketMap<_, _>>>),
        (DASHMAP, memory::cost::<Numbers<DashMap<_, _>>>),
    ];
    let pauses: [(_, pauses::Measure); _] = [
        (SYNC_KIT, pauses::measure::<BucketMap<_, _>>),
        (DASHMAP, pauses::measure::<DashMap<_, _>>),
    ];
    Plan {
        comparisons: vec![
            comparison("BucketMap", &ours, &concurrent),
            comparison("With a cheap hasher", &cheap, &cheap_peers),
            comparison("Against one lock", &ours, &locked),
        ],
        studies: vec![memory::study(settings.mode, costs.into()), pauses::study(pauses.into())],
    }
}

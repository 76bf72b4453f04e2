//! The map and the list. Only one thread adds and removes each key, so that thread knows what it must find.

use std::cell::Cell;
use std::rc::Rc;

use fastrand::Rng;
use rustc_hash::FxBuildHasher;
use sync_kit::collections::{BucketMap, CoupledList};

use super::scenario::{Scenario, unless_equal};
use crate::search::MOST_THREADS;
use crate::search::actor::{Actor, Data};

const KEYS: usize = 3 * MOST_THREADS;

/// The account of a container.
struct Keys {
    is_there: [Cell<bool>; KEYS],
    /// How many threads linger with a guard.
    holders: Cell<usize>,
}

impl Keys {
    fn new() -> Self {
        Self { is_there: [const { Cell::new(false) }; _], holders: Cell::new(0) }
    }

    fn own(actor: &mut Actor) -> usize {
        actor.index + actor.threads() * actor.rng.usize(..3)
    }

    fn any(actor: &mut Actor) -> usize {
        actor.rng.usize(..3 * actor.threads())
    }

    /// Checks that the thread `found` its own key if it should have.
    fn check(&self, actor: &Actor, key: usize, found: bool) {
        let is_right = key % actor.threads() != actor.index || found == self.is_there[key].get();
        actor.check(is_right, format_args!("whether it found its key {key}: {found}"));
    }

    /// Checks that a walk has seen each of the thread's own keys once.
    fn check_walk(&self, actor: &Actor, seen: &[usize]) {
        for key in 0..3 * actor.threads() {
            let times = seen.iter().filter(|&&other| other == key).count();
            self.check(actor, key, times > 0);
            actor.check(times < 2, format_args!("a walk has seen key {key} {times} times"));
        }
    }

    fn linger(&self, actor: &mut Actor) {
        self.holders.update(|count| count + 1);
        actor.hold();
        self.holders.update(|count| count - 1);
    }

    fn fault(&self, length: usize) -> Option<String> {
        unless_equal(
            "the length",
            length as u64,
            self.is_there.iter().filter(|is_there| is_there.get()).count() as u64,
        )
    }
}

struct Map {
    /// A value is boxed so that its data stays in one place.
    map: BucketMap<usize, Box<Data>, FxBuildHasher>,
    keys: Keys,
    memo: BucketMap<usize, (), FxBuildHasher>,
    /// 1 for each key of that map which is being computed, or has been.
    computed: [Data; 2],
}

pub fn map(_: &mut Rng, _: usize) -> Rc<dyn Scenario> {
    Rc::new(Map {
        map: BucketMap::default(),
        keys: Keys::new(),
        memo: BucketMap::default(),
        computed: Default::default(),
    })
}

impl Map {
    /// A computation may fail, and one that succeeds must be the last of its key.
    fn compute(&self, actor: &mut Actor) {
        let key = actor.rng.usize(..self.computed.len());
        let compute = || {
            let before = self.computed[key].replace(1);
            actor.check(before == 0, format_args!("key {key} is computed twice"));
            self.keys.linger(actor);
            let has_failed = actor.rng.bool();
            self.computed[key].set((!has_failed).into());
            if has_failed { Err(()) } else { Ok(()) }
        };
        drop(self.memo.get_or_try_compute(key, compute));
    }

    fn operate(&self, actor: &mut Actor) {
        let (Self { map, keys, .. }, own, any) = (self, Keys::own(actor), Keys::any(actor));
        match actor.rng.u8(..24) {
            0..=5 => {
                let value = Box::<Data>::default();
                value.set(1);
                keys.check(actor, own, map.insert(own, value).map(|old| old.replace(0)).is_some());
                keys.is_there[own].set(true);
            }
            6 | 7 => {
                keys.check(actor, own, map.remove(&own).map(|(_, old)| old.replace(0)).is_some());
                keys.is_there[own].set(false);
            }
            8..=12 => {
                let value = map.get(&any);
                keys.check(actor, any, value.is_some());
                if let Some(value) = value {
                    actor.check(
                        value.get() > 0,
                        format_args!("it reads a value that has been removed"),
                    );
                    keys.linger(actor);
                    // A second read of one key must pass a waiting writer.
                    actor.check(
                        map.contains_key(&any),
                        format_args!("a key has gone from under its guard"),
                    );
                }
            }
            13..=16 => {
                let value = map.get_mut(&any);
                keys.check(actor, any, value.is_some());
                if let Some(value) = value {
                    keys.linger(actor);
                    value.set(value.get() + 1);
                }
            }
            17 => {
                let keep = |(key, value): (usize, u64)| (value > 0).then_some(key);
                let seen: Vec<_> = map
                    .iter()
                    .filter_map(|entry| keep((*entry.key(), entry.value().get())))
                    .collect();
                keys.check_walk(actor, &seen);
            }
            18 => map.retain(|_, value| value.replace(1) > 0),
            19 | 20 => self.compute(actor),
            21 => match actor.rng.bool() {
                true => map.shrink_to_fit(),
                false => map.try_reserve(actor.rng.usize(..8_000)).expect("it is small"),
            },
            _ => {
                let own = (0..KEYS).filter(|key| {
                    key % actor.threads() == actor.index && keys.is_there[*key].get()
                });
                let (least, length) = (own.count(), map.len());
                let is_possible = (least..=least + 3 * (actor.threads() - 1)).contains(&length);
                actor.check(
                    is_possible,
                    format_args!("the length is {length}, with {least} keys of its own"),
                );
            }
        }
    }
}

impl Scenario for Map {
    fn act(&self, actor: &mut Actor) {
        // It takes many collisions to split a bucket.
        actor.repeat(|actor| (0..4).for_each(|_| self.operate(actor)));
    }

    fn could_go_on(&self, _: usize) -> bool {
        self.keys.holders.get() == 0
    }

    fn fault_at_the_end(&self) -> Option<String> {
        self.keys.fault(self.map.len())
    }
}

struct List {
    list: CoupledList<usize>,
    keys: Keys,
}

pub fn list(rng: &mut Rng, _: usize) -> Rc<dyn Scenario> {
    Rc::new(List { list: CoupledList::with_run_length(rng.usize(1..=4)), keys: Keys::new() })
}

impl Scenario for List {
    fn act(&self, actor: &mut Actor) {
        let Self { list, keys } = self;
        actor.repeat(|actor| {
            let own = Keys::own(actor);
            match actor.rng.u8(..6) {
                0..=2 => {
                    keys.check(actor, own, !list.insert(own));
                    keys.is_there[own].set(true);
                }
                3 => {
                    keys.check(actor, own, list.remove(&own));
                    keys.is_there[own].set(false);
                }
                4 => keys.check(actor, own, list.contains(&own)),
                _ => {
                    let mut seen = Vec::new();
                    list.for_each(|&key| {
                        seen.push(key);
                        keys.linger(actor);
                    });
                    keys.check_walk(actor, &seen);
                }
            }
        });
    }

    fn could_go_on(&self, _: usize) -> bool {
        self.keys.holders.get() == 0
    }

    fn fault_at_the_end(&self) -> Option<String> {
        self.keys.fault(self.list.len())
    }
}

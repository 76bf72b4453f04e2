//! Lookups, inserts and removals of random keys, in a collection that keeps its size.

use std::{
    cell::{Cell, OnceCell},
    hint::black_box,
    rc::Rc,
    sync::atomic::{AtomicIsize, Ordering::Relaxed},
};

use crossbeam_utils::CachePadded;
use fastrand::Rng;

use super::keyed::Keyed;
use crate::{
    brand::Brand,
    harness::{
        plan::Contestant,
        runner,
        sample::{Sample, Trial},
    },
};

/// How often each key is drawn.
#[derive(Clone, Copy)]
pub enum Spread {
    Even,
    /// Close to Zipf's law: each doubling of a key halves how often it comes.
    Skewed,
}

impl Spread {
    #[inline]
    pub fn draw(self, rng: &mut Rng, keys: u64) -> u64 {
        match self {
            Self::Even => rng.u64(..keys),
            Self::Skewed => rng.u64(..keys) >> rng.u32(..keys.ilog2()),
        }
    }
}

/// A collection that is filled at its first turn and kept for the rest, since filling a big one
/// takes far longer than a turn.
#[derive(Clone)]
pub struct Stocked {
    brand: Brand,
    turn: Rc<dyn Fn(u8, Spread, usize, Trial) -> Sample>,
}

impl Stocked {
    /// What `empty` makes, with `keys` keys in it.
    pub fn new<K: Keyed>(brand: Brand, keys: u64, empty: fn() -> K) -> Self {
        let (collection, turns) = (OnceCell::new(), Cell::new(0));
        let turn = move |write_percent, spread, threads, trial| {
            let collection = collection.get_or_init(|| CachePadded::new(fill(empty(), keys)));
            // A seed used twice would replay writes that the collection has already had.
            let seed = turns.replace(turns.get() + 1);
            churn(&**collection, keys, write_percent, spread, threads, Trial { seed, ..trial })
        };
        Self { brand, turn: Rc::new(turn) }
    }

    /// Enters it under a load in which `write_percent` of the operations insert or remove.
    pub fn contestant(&self, write_percent: u8, spread: Spread) -> Contestant {
        let turn = Rc::clone(&self.turn);
        Contestant::new(self.brand, move |threads, trial| {
            turn(write_percent, spread, threads, trial)
        })
    }
}

/// Shuffled, so that the nodes of a list do not lie in memory in the order of the walk.
fn fill<K: Keyed>(collection: K, keys: u64) -> K {
    let mut order: Vec<_> = (0..2 * keys).step_by(2).collect();
    Rng::with_seed(keys).shuffle(&mut order);
    assert!(order.into_iter().all(|key| collection.put(key)), "a new key was taken for an old one");
    collection
}

/// Draws from twice `keys`, half of which stay present because writes insert and remove equally.
fn churn(
    collection: &impl Keyed,
    keys: u64,
    write_percent: u8,
    spread: Spread,
    threads: usize,
    trial: Trial,
) -> Sample {
    let expected = AtomicIsize::new(collection.size().cast_signed());
    let sample = runner::run(threads, trial, |worker| {
        let (mut rng, mut gained) = (worker.rng(), 0);
        let tally = worker.repeat(|lap| {
            let (key, draw) = (spread.draw(&mut rng, 2 * keys), rng.u8(..200));
            lap.begin_wait();
            if draw / 2 >= write_percent {
                black_box(collection.has(key));
            } else if draw.is_multiple_of(2) {
                gained += isize::from(collection.put(key));
            } else {
                gained -= isize::from(collection.discard(key));
            }
            lap.end_wait();
        });
        expected.fetch_add(gained, Relaxed);
        tally
    });
    assert_eq!(
        collection.size().cast_signed(),
        expected.into_inner(),
        "keys were lost or invented"
    );
    sample
}

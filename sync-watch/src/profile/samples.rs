//! The stacks of one view, sampled by how long the waits were.
//!
//! A wait that lasts at least the sampling *period* always has its stack captured. A shorter wait
//! is sampled with probability `length / period`, and then counts as a whole period. So the sums
//! are right on average. The period adapts to the load, so that few stacks are captured in each
//! second.

use std::cell::Cell;
use std::ptr;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::stack::Stack;
use super::{View, is_sampling, lock, try_lock};
use crate::awaited::Awaited;
use crate::moment::Moment;

/// After each batch of this many stacks, the period is adjusted so that the next batch should take
/// `WINDOW`. That is 500 stacks a second.
const BATCH: u32 = 64;
/// This and the next two constants are in nanoseconds.
const WINDOW: u64 = 128_000_000;
const SHORTEST_PERIOD: u64 = 50_000;
/// A batch that takes longer than this shows that the load has fallen. The period is then reset to
/// `SHORTEST_PERIOD`.
const STALE: u64 = 8 * WINDOW;
/// Beyond this many distinct stacks, new ones are summed in one entry with no frames.
const MOST_STACKS: usize = 4_096;
/// How many samples each list in `Samples::pending` holds.
const MOST_PENDING: usize = 32;

/// A number of waits, and their total length.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cost {
    pub(super) waits: u64,
    pub(crate) nanos: u64,
}

/// An estimate of a [`Cost`].
#[derive(Clone, Copy, Default)]
pub(super) struct Estimate {
    pub(super) waits: f64,
    pub(super) nanos: u64,
}

/// A stack and, in the waiters' view, what the thread waited for.
pub(super) type Key = (Stack, Option<Awaited>);

pub(crate) struct Samples {
    period: AtomicU64,
    batch_began: AtomicU64,
    taken: Mutex<Taken>,
    /// Samples that found `taken` locked, for its next holder to record. A thread must not wait for
    /// that lock: its holder may be stopped, and the caller's own wait may have a timeout. If every
    /// list is locked or full, the sample is lost.
    pending: [Mutex<Vec<Sample>>; 4],
}

struct Sample {
    key: Key,
    estimate: Estimate,
    at: Moment,
}

struct Taken {
    by_stack: FxHashMap<Key, Estimate>,
    in_batch: u32,
}

pub(crate) fn of(view: View) -> &'static Samples {
    static ALL: [Samples; 2] = [const { Samples::new() }; _];
    &ALL[view as usize]
}

pub(super) fn random_below(end: u64) -> u64 {
    thread_local!(static SEED: Cell<u64> = const { Cell::new(0) });
    SEED.with(|seed| {
        let first = || ptr::from_ref(seed).addr() as u64 ^ Moment::now().0;
        let mut rng = fastrand::Rng::with_seed(if seed.get() == 0 { first() } else { seed.get() });
        let number = rng.u64(..end);
        seed.set(rng.get_seed());
        number
    })
}

impl Samples {
    const fn new() -> Self {
        let taken =
            Mutex::new(Taken { by_stack: FxHashMap::with_hasher(FxBuildHasher), in_batch: 0 });
        Self {
            period: AtomicU64::new(SHORTEST_PERIOD),
            batch_began: AtomicU64::new(0),
            taken,
            pending: [const { Mutex::new(Vec::new()) }; _],
        }
    }

    /// Decides at random whether to sample `cost`. If so, scales it up and charges it to the
    /// calling thread's stack.
    pub(crate) fn maybe_sample(&self, awaited: Option<Awaited>, cost: Cost, now: Moment) {
        let is_stale = now.since(Moment(self.batch_began.load(Relaxed))) > STALE;
        let period = if is_stale { SHORTEST_PERIOD } else { self.period.load(Relaxed) };
        if is_sampling() && random_below(period) < cost.nanos {
            let nanos = cost.nanos.max(period);
            let waits = cost.waits as f64 * nanos as f64 / cost.nanos as f64;
            self.add((Stack::of_this_thread(), awaited), Estimate { waits, nanos }, now);
        }
    }

    fn add(&self, key: Key, estimate: Estimate, now: Moment) {
        let sample = Sample { key, estimate, at: now };
        if let Some(mut taken) = try_lock(&self.taken) {
            self.record_pending(&mut taken);
            self.record(&mut taken, sample);
        } else if let Some(mut list) =
            self.pending.iter().filter_map(try_lock).find(|list| list.len() < MOST_PENDING)
        {
            list.push(sample);
        }
    }

    fn record_pending(&self, taken: &mut Taken) {
        for mut list in self.pending.iter().filter_map(try_lock) {
            list.drain(..).for_each(|sample| self.record(taken, sample));
        }
    }

    fn record(&self, taken: &mut Taken, Sample { key, estimate, at: now }: Sample) {
        let Taken { by_stack, in_batch } = taken;
        let has_room = by_stack.len() < MOST_STACKS || by_stack.contains_key(&key);
        let sum = by_stack.entry(if has_room { key } else { Key::default() }).or_default();
        *sum = Estimate {
            waits: sum.waits + estimate.waits,
            nanos: sum.nanos.saturating_add(estimate.nanos),
        };
        *in_batch += 1;
        let took = now.since(Moment(self.batch_began.load(Relaxed)));
        if *in_batch == BATCH || took > STALE {
            // A burst of waits can fill a batch in a tiny part of `WINDOW`. So one batch may raise
            // the period by a factor of at most 64.
            let period = self.period.load(Relaxed).saturating_mul(WINDOW / 1_024)
                / (took.max(WINDOW / 64) / 1_024);
            self.period.store(
                if took > STALE { SHORTEST_PERIOD } else { period.max(SHORTEST_PERIOD) },
                Relaxed,
            );
            self.batch_began.store(now.0, Relaxed);
            *in_batch = 0;
        }
    }

    pub(super) fn snapshot(&self) -> Vec<(Key, Estimate)> {
        let mut taken = lock(&self.taken);
        self.record_pending(&mut taken);
        taken.by_stack.iter().map(|(key, sum)| (key.clone(), *sum)).collect()
    }

    pub(super) fn reset(&self) {
        self.pending.iter().for_each(|list| lock(list).clear());
        *lock(&self.taken) = Taken { by_stack: FxHashMap::default(), in_batch: 0 };
        self.period.store(SHORTEST_PERIOD, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_short_waits_takes_few_stacks_and_sums_to_about_the_truth() {
        let (samples, mut stacks, mut nanos) = (Samples::new(), 0, 0);
        // For 10 s, a wait of 3 µs ends every 10 µs.
        for now in (0..1_000_000).map(|index| Moment(index * 10_000)) {
            samples.maybe_sample(None, Cost { waits: 1, nanos: 3_000 }, now);
            let total = lock(&samples.taken).by_stack.values().map(|sum| sum.nanos).sum();
            stacks += u32::from(std::mem::replace(&mut nanos, total) != total);
        }
        let waits: f64 = samples.snapshot().iter().map(|(_, sum)| sum.waits).sum();
        assert!((4_000..6_500).contains(&stacks), "{stacks}");
        assert!((2_700_000_000..3_300_000_000).contains(&nanos) && (0.9e6..1.1e6).contains(&waits));
    }

    #[test]
    fn a_sample_neither_waits_for_a_stopped_thread_nor_is_lost() {
        let samples = Samples::new();
        let stopped = (lock(&samples.taken), lock(&samples.pending[0]));
        samples.add(Key::default(), Estimate { waits: 1.0, nanos: 7 }, Moment(0));
        drop(stopped);
        assert_eq!(Vec::from_iter(samples.snapshot().iter().map(|(_, sum)| sum.nanos)), [7]);
    }

    #[test]
    fn stacks_beyond_the_limit_are_summed_as_one() {
        let samples = Samples::new();
        for address in 1..=2 * MOST_STACKS {
            samples.add(
                (Stack(Box::new([address])), None),
                Estimate { waits: 1.0, nanos: 1 },
                Moment(0),
            );
        }
        let all = samples.snapshot();
        assert_eq!(
            (all.len(), all.iter().map(|(_, sum)| sum.nanos).sum::<u64>()),
            (MOST_STACKS + 1, 8_192)
        );
    }
}

//! What threads do with each kind of contents. Every turn checks what they leave behind.

use std::{
    collections::{BTreeMap, HashMap},
    hint::black_box,
    sync::atomic::{AtomicI64, Ordering::Relaxed},
};

use crossbeam_utils::CachePadded;

use super::{
    contents::Contents,
    family::{Family, Guarded},
};
use crate::harness::{
    runner::{self, Lap},
    sample::{Sample, Trial},
};

const KEYS: u64 = 4_096;

/// One turn of `threads` threads.
pub fn contend<F: Family>(contents: Contents, threads: usize, trial: Trial) -> Sample {
    match contents {
        Contents::Table(writes) => table::<F>(Turn { writes, threads, trial }),
        Contents::Tree(writes) => tree::<F>(Turn { writes, threads, trial }),
        Contents::Objects(writes) => objects::<F>(Turn { writes, threads, trial }),
        Contents::FreeList => free_list::<F>(threads, trial),
    }
}

struct Turn {
    /// In a hundred operations.
    writes: u8,
    threads: usize,
    trial: Trial,
}

impl Turn {
    /// Reads and writes random keys. What `write` returns must add up to the growth of `measure`.
    fn run<'a, T: 'a, L: Guarded<T> + 'a>(
        self,
        lock_of: impl Fn(u64) -> &'a L + Sync,
        read: impl Fn(&T, u64) + Sync,
        write: impl Fn(&mut T, u64) -> i64 + Sync,
        measure: impl Fn() -> i64,
    ) -> Sample {
        let expected = AtomicI64::new(measure());
        let sample = runner::run(self.threads, self.trial, |worker| {
            let (mut rng, mut growth) = (worker.rng(), 0);
            let tally = worker.repeat(|lap| {
                let (key, is_write) = (rng.u64(..KEYS), rng.u8(..100) < self.writes);
                lap.begin_wait();
                if is_write {
                    growth += lock_of(key).writing(|data| after(lap, || write(data, key)));
                } else {
                    lock_of(key).reading(|data| after(lap, || read(data, key)));
                }
            });
            expected.fetch_add(growth, Relaxed);
            tally
        });
        assert_eq!(measure(), expected.into_inner(), "writes were lost");
        sample
    }
}

/// Ends the wait, and runs `section`.
#[inline(always)]
fn after<R>(lap: &mut Lap, section: impl FnOnce() -> R) -> R {
    lap.end_wait();
    section()
}

fn table<F: Family>(turn: Turn) -> Sample {
    let counts: HashMap<u64, i64> = (0..KEYS).map(|key| (key, 0)).collect();
    let lock = CachePadded::new(F::Around::from(counts));
    turn.run(
        |_| &*lock,
        |counts, key| _ = black_box(counts[&key]),
        |counts, key| {
            counts.get_mut(&key).map_or(0, |count| {
                *count += 1;
                1
            })
        },
        || lock.reading(|counts| counts.values().sum()),
    )
}

fn tree<F: Family>(turn: Turn) -> Sample {
    let half: BTreeMap<u64, u64> = (0..KEYS).step_by(2).map(|key| (key, !key)).collect();
    let lock = CachePadded::new(F::Around::from(half));
    turn.run(
        |_| &*lock,
        |tree, key| assert!(tree.get(&key).is_none_or(|&value| value == !key), "a read was torn"),
        |tree, key| match tree.remove(&key) {
            Some(_) => -1,
            None => i64::from(tree.insert(key, !key).is_none()),
        },
        || lock.reading(|tree| tree.len() as i64),
    )
}

/// An object is four equal counts. They are not padded, as they would not be in a program.
fn objects<F: Family>(turn: Turn) -> Sample {
    let locks: Vec<_> = (0..KEYS).map(|_| F::Around::from([0_i64; 4])).collect();
    turn.run(
        |key| &locks[key as usize],
        |counts, _| assert!(counts[0] == counts[3], "a read was torn"),
        |counts, _| {
            *counts = counts.map(|count| count + 1);
            1
        },
        || locks.iter().map(|lock| lock.reading(|counts| counts[0])).sum(),
    )
}

/// An operation locks twice, and its wait is that for the buffer.
fn free_list<F: Family>(threads: usize, trial: Trial) -> Sample {
    let buffers: Vec<Box<[u64; 32]>> = vec![Box::default(); threads];
    let lock = CachePadded::new(F::Around::from(buffers));
    let sample = runner::run(threads, trial, |worker| {
        worker.repeat(|lap| {
            lap.begin_wait();
            let taken = lock.writing(|buffers| after(lap, || buffers.pop()));
            let mut buffer = taken.expect("there is a buffer for each thread");
            *buffer = [buffer[0] + 1; _];
            lock.writing(|buffers| buffers.push(buffer));
        })
    });
    let uses: u64 = lock.reading(|buffers| buffers.iter().map(|buffer| buffer[31]).sum());
    assert_eq!(uses, sample.total(), "a buffer was lost, or lent twice");
    sample
}

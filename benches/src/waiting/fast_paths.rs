//! What the calls that could wait, or wake, cost when they need not.

use std::{
    cell::Cell,
    hint::black_box,
    time::{Duration, Instant},
};

use sync_kit::{Mutex, MutexGuard, lock_all};

use crate::{
    args::Mode,
    brand::{PARKING_LOT, STD, SYNC_KIT},
    harness::{
        latency::{self, Timed},
        plan::Study,
    },
};

macro_rules! complete_once {
    ($once:ty) => {
        |count| {
            let once = <$once>::new();
            once.call_once(|| ());
            time(count, &once, |once| once.call_once(|| panic!("a `Once` ran twice")))
        }
    };
}

macro_rules! vain_notify {
    ($condvar:ty) => {
        |count| time(count, &<$condvar>::new(), |condvar| assert!(!condvar.notify_one()))
    };
}

macro_rules! reentrant {
    ($mutex:ty) => {
        |count| {
            let mutex = <$mutex>::new(Cell::new(0));
            let elapsed = time(count, &mutex, |mutex| mutex.lock().update(|visits| visits + 1));
            assert_eq!(mutex.into_inner().get(), count, "lost updates");
            elapsed
        }
    };
}

/// A table of them all.
pub fn study(mode: Mode) -> Study {
    const ONCE: &str = "call_once when complete";
    const NOTIFY: &str = "notify_one with nobody waiting";
    const REENTRANT: &str = "ReentrantMutex";
    let subjects: [(_, _, Timed); _] = [
        (ONCE, SYNC_KIT, complete_once!(sync_kit::Once)),
        (ONCE, STD, complete_once!(std::sync::Once)),
        (ONCE, PARKING_LOT, complete_once!(parking_lot::Once)),
        (NOTIFY, SYNC_KIT, vain_notify!(sync_kit::Condvar)),
        (NOTIFY, STD, |count| {
            time(count, &std::sync::Condvar::new(), std::sync::Condvar::notify_one)
        }),
        (NOTIFY, PARKING_LOT, vain_notify!(parking_lot::Condvar)),
        (REENTRANT, SYNC_KIT, reentrant!(sync_kit::ReentrantMutex<_>)),
        (REENTRANT, PARKING_LOT, reentrant!(parking_lot::ReentrantMutex<_>)),
        ("lock_all of two", SYNC_KIT, |count| transfer(count, |[a, b]| lock_all((a, b)))),
        ("two plain locks", SYNC_KIT, |count| transfer(count, |[a, b]| (a.lock(), b.lock()))),
    ];
    let named = subjects.map(|(call, brand, timed)| (format!("{call}: {}", brand.name), timed));
    latency::study("calls that need not wait", mode, named.into())
}

fn transfer(
    count: u64,
    lock_both: impl Fn(&[Mutex<u64>; 2]) -> (MutexGuard<'_, u64>, MutexGuard<'_, u64>),
) -> Duration {
    let accounts = [count, 0].map(Mutex::new);
    let elapsed = time(count, &accounts, |accounts| {
        let (mut from, mut to) = lock_both(accounts);
        *from -= 1;
        *to += 1;
    });
    assert_eq!(accounts.map(Mutex::into_inner), [0, count], "lost updates");
    elapsed
}

fn time<T>(count: u64, subject: &T, operation: impl Fn(&T)) -> Duration {
    let start = Instant::now();
    for _ in 0..count {
        operation(black_box(subject));
    }
    start.elapsed()
}

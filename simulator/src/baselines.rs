//! Textbook algorithms, on the same interface as ours. Peers cannot run here, since their atomics are std's.

use std::collections::HashMap;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

use crossbeam_utils::CachePadded;
use rustc_hash::FxBuildHasher;
use sync_raw::internal::sys::atomic::{AtomicBool, AtomicI64, AtomicPtr, AtomicU32};
use sync_raw::internal::sys::{Cell, spin_loop};
use sync_raw::internal::wait::{Deadline, futex::Futex};

use crate::workloads::{Counter, Exclusive, Map, Meeting, Shared};

fn spin_until(is_done: impl Fn() -> bool) {
    while !is_done() {
        spin_loop();
    }
}

fn wake_one(futex: &Futex) {
    futex.try_wake_one().expect("the simulator refuses no call");
}

/// Drepper's mutex, from "Futexes Are Tricky". It never spins.
pub struct FutexMutex(Futex);

impl FutexMutex {
    const FREE: u32 = 0;
    const HELD: u32 = 1;
    const WANTED: u32 = 2;

    fn lock(&self) {
        if self.0.compare_exchange(Self::FREE, Self::HELD, Acquire, Relaxed).is_err() {
            while self.0.swap(Self::WANTED, Acquire) != Self::FREE {
                self.0.wait(Self::WANTED, Deadline::NEVER);
            }
        }
    }

    fn unlock(&self) {
        if self.0.swap(Self::FREE, Release) == Self::WANTED {
            wake_one(&self.0);
        }
    }
}

impl Exclusive for FutexMutex {
    fn new() -> Self {
        Self(Futex::new(Self::FREE))
    }

    fn with(&self, section: impl FnOnce()) {
        self.lock();
        section();
        self.unlock();
    }
}

/// All waiters spin on one counter.
#[derive(Default)]
pub struct Ticket {
    next: AtomicU32,
    serving: AtomicU32,
}

impl Exclusive for Ticket {
    fn new() -> Self {
        Self::default()
    }

    fn with(&self, section: impl FnOnce()) {
        let ticket = self.next.fetch_add(1, Relaxed);
        spin_until(|| self.serving.load(Acquire) == ticket);
        section();
        self.serving.store(ticket.wrapping_add(1), Release);
    }
}

/// Mellor-Crummey and Scott's queue lock.
#[derive(Default)]
pub struct Mcs(AtomicPtr<Node>);

#[derive(Default)]
struct Node {
    next: AtomicPtr<Node>,
    holds: AtomicBool,
}

impl Exclusive for Mcs {
    fn new() -> Self {
        Self::default()
    }

    fn with(&self, section: impl FnOnce()) {
        let node = CachePadded::new(Node::default());
        let own = ptr::from_ref(&*node).cast_mut();
        // SAFETY: the waiter ahead stays until it has seen its `next`.
        if let Some(ahead) = unsafe { self.0.swap(own, AcqRel).as_ref() } {
            ahead.next.store(own, Release);
            spin_until(|| node.holds.load(Acquire));
        }
        section();
        let is_last = || node.next.load(Acquire).is_null();
        if !(is_last() && self.0.compare_exchange(own, ptr::null_mut(), Release, Relaxed).is_ok()) {
            spin_until(|| !is_last());
            // SAFETY: the waiter behind stays until it has seen this.
            unsafe { &*node.next.load(Acquire) }.holds.store(true, Release);
        }
    }
}

/// A count of permits to sleep on, and one of sleepers, as in glibc.
pub struct FutexSemaphore<const PERMITS: usize> {
    permits: Futex,
    sleepers: AtomicU32,
}

impl<const PERMITS: usize> Exclusive for FutexSemaphore<PERMITS> {
    fn new() -> Self {
        Self { permits: Futex::new(PERMITS as u32), sleepers: AtomicU32::new(0) }
    }

    fn with(&self, section: impl FnOnce()) {
        let take = || self.permits.try_update(SeqCst, SeqCst, |free| free.checked_sub(1)).is_ok();
        if !take() {
            self.sleepers.fetch_add(1, SeqCst);
            while !take() {
                self.permits.wait(0, Deadline::NEVER);
            }
            self.sleepers.fetch_sub(1, Relaxed);
        }
        section();
        self.permits.fetch_add(1, SeqCst);
        if self.sleepers.load(SeqCst) != 0 {
            wake_one(&self.permits);
        }
    }
}

/// One word, with a count of readers and a bit for the writer. Its waiters spin, and a reader never
/// has to retry an exchange.
#[derive(Default)]
pub struct CountedRwLock(AtomicU32);

impl CountedRwLock {
    const WRITER: u32 = 1 << 31;

    fn await_no_writer(&self) {
        spin_until(|| self.0.load(Relaxed) & Self::WRITER == 0);
    }
}

impl Shared for CountedRwLock {
    fn new() -> Self {
        Self::default()
    }

    fn reading(&self, section: impl FnOnce()) {
        while self.0.fetch_add(1, Acquire) & Self::WRITER != 0 {
            self.0.fetch_sub(1, Relaxed);
            self.await_no_writer();
        }
        section();
        self.0.fetch_sub(1, Release);
    }

    fn writing(&self, section: impl FnOnce()) {
        while self.0.fetch_or(Self::WRITER, Acquire) & Self::WRITER != 0 {
            self.await_no_writer();
        }
        spin_until(|| self.0.load(Acquire) == Self::WRITER);
        section();
        self.0.fetch_and(!Self::WRITER, Release);
    }
}

impl Counter for AtomicI64 {
    fn add_one(&self) {
        self.fetch_add(1, Relaxed);
    }

    fn total(&self) -> i64 {
        self.load(Relaxed)
    }
}

/// A count of arrivals, and one of rounds to sleep on.
pub struct FutexBarrier {
    parties: u32,
    arrivals: AtomicU32,
    round: Futex,
}

impl Meeting for FutexBarrier {
    fn new(parties: usize) -> Self {
        Self { parties: parties as u32, arrivals: AtomicU32::new(0), round: Futex::new(0) }
    }

    fn meet(&self) -> bool {
        let arrival = self.arrivals.fetch_add(1, AcqRel);
        let (round, is_last) = (arrival / self.parties, (arrival + 1).is_multiple_of(self.parties));
        if is_last {
            self.round.store(round + 1, Release);
            self.round.wake_all();
        }
        while self.round.load(Acquire) == round {
            self.round.wait(round, Deadline::NEVER);
        }
        is_last
    }
}

/// A barrier made of a [`FutexMutex`] and a condvar that is a count of notifies.
pub struct FutexBroadcast {
    parties: u32,
    mutex: FutexMutex,
    arrivals: AtomicU32,
    notifies: Futex,
}

impl Meeting for FutexBroadcast {
    fn new(parties: usize) -> Self {
        let (mutex, arrivals, notifies) = (FutexMutex::new(), AtomicU32::new(0), Futex::new(0));
        Self { parties: parties as u32, mutex, arrivals, notifies }
    }

    fn meet(&self) -> bool {
        self.mutex.lock();
        let arrived = self.arrivals.load(Relaxed) + 1;
        self.arrivals.store(arrived, Relaxed);
        let full = arrived.next_multiple_of(self.parties);
        while self.arrivals.load(Relaxed) < full {
            let seen = self.notifies.load(Relaxed);
            self.mutex.unlock();
            self.notifies.wait(seen, Deadline::NEVER);
            self.mutex.lock();
        }
        self.mutex.unlock();
        if arrived == full {
            self.notifies.fetch_add(1, Relaxed);
            self.notifies.wake_all();
        }
        arrived == full
    }
}

pub struct LockedMap(CountedRwLock, HashMap<u64, Cell<u64>, FxBuildHasher>);

impl FromIterator<(u64, Cell<u64>)> for LockedMap {
    fn from_iter<I: IntoIterator<Item = (u64, Cell<u64>)>>(entries: I) -> Self {
        Self(CountedRwLock::new(), entries.into_iter().collect())
    }
}

impl Map for LockedMap {
    fn get(&self, key: u64) -> u64 {
        let mut value = 0;
        self.0.reading(|| value = self.1[&key].get());
        value
    }

    fn increment(&self, key: u64) {
        self.0.writing(|| self.1[&key].set(self.1[&key].get() + 1));
    }
}

//! The wait table: which bucket an address has, and who may enter it.

use std::cell::{Cell, UnsafeCell};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, compiler_fence};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use super::blocking::{Condvar, Mutex};
use crate::sys::Waited;
use crate::sys::bucket::{self, Rank};

type Bucket = bucket::Bucket<8>;

const INDEX_BITS: u32 = 8;

/// All zeroes on most systems, so only the pages that are used take memory.
static TABLE: [CachePadded<Slot>; 1 << INDEX_BITS] = [const { CachePadded::new(Slot::new()) }; _];

thread_local! {
    // Constant and without destructors, so they are usable in allocators and in other destructors.
    static IS_INSIDE: AtomicBool = const { AtomicBool::new(false) };
    /// The place that this thread has left at an address.
    static PLACE: Cell<Option<(usize, Rank)>> = const { Cell::new(None) };
}

pub(super) fn wait(
    address: usize,
    is_unchanged: impl Fn() -> bool,
    deadline: Option<Instant>,
) -> Waited {
    let Some(_inside) = Inside::enter() else {
        thread::yield_now();
        return Waited::Interrupted;
    };
    let mut rank = PLACE.take().filter(|&(at, _)| at == address).map(|(_, rank)| rank);
    let waited = slot(address).claim().wait(address, is_unchanged, deadline, &mut rank);
    PLACE.set(rank.map(|rank| (address, rank)));
    waited
}

pub(super) fn wake(address: usize, at_most: usize) -> usize {
    match Inside::enter() {
        Some(_inside) => slot(address).claim().wake(address, at_most),
        None => (slot(address).claimed(this_process()))
            .map_or(0, |bucket| bucket.wake_without_waiting(address, at_most)),
    }
}

/// For tests: whether the thread with this [`thread_address`](super::thread_address) sleeps.
pub fn is_asleep(thread: usize) -> bool {
    let process = this_process();
    TABLE.iter().filter_map(|slot| slot.claimed(process)).any(|bucket| bucket.has_sleeper(thread))
}

fn slot(address: usize) -> &'static Slot {
    &TABLE[((address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - INDEX_BITS)) as usize]
}

/// Marks a thread that may hold a bucket's lock. A signal handler can bring it back to the table, and so
/// can an allocator, where std's mutex allocates. Then it must wait for nothing.
struct Inside;

impl Inside {
    fn enter() -> Option<Self> {
        if IS_INSIDE.with(|flag| flag.load(Relaxed)) {
            return None;
        }
        IS_INSIDE.with(|flag| flag.store(true, Relaxed));
        compiler_fence(SeqCst);
        Some(Self)
    }
}

impl Drop for Inside {
    fn drop(&mut self) {
        compiler_fence(SeqCst);
        IS_INSIDE.with(|flag| flag.store(false, Relaxed));
    }
}

/// A bucket, and the process whose it is. The child of a `fork` inherits locks that nobody will release,
/// and sleepers that do not exist, so it makes each bucket anew before its first use.
struct Slot {
    /// [`this_process`], or that with [`CLAIMING`]. Zero at first.
    owner: AtomicU64,
    bucket: UnsafeCell<Bucket>,
}

const CLAIMING: u64 = 1;

// SAFETY: the bucket is written by one thread of each process, before any thread of it has a reference.
unsafe impl Sync for Slot {}

impl Slot {
    const fn new() -> Self {
        Self { owner: AtomicU64::new(0), bucket: UnsafeCell::new(Bucket::new()) }
    }

    fn claimed(&self, process: u64) -> Option<&Bucket> {
        // Acquire pairs with the Release in `claim`.
        // SAFETY: a bucket that a process has claimed is not written again in it.
        (self.owner.load(Acquire) == process).then(|| unsafe { &*self.bucket.get() })
    }

    fn claim(&self) -> &Bucket {
        let process = this_process();
        loop {
            if let Some(bucket) = self.claimed(process) {
                return bucket;
            }
            let begin = |owner| (owner & !CLAIMING != process).then_some(process | CLAIMING);
            if self.owner.try_update(Relaxed, Relaxed, begin).is_ok() {
                // SAFETY: other threads wait for the store below. The old bucket is not dropped.
                unsafe { self.bucket.get().write(Bucket::new()) };
                self.owner.store(process, Release);
            } else {
                // A yield might never reach a claimant of lower priority, and `sleep` makes a system call
                // that std's locks do not.
                drop(Condvar::new().wait(Mutex::new(()).lock(), None, Duration::from_micros(1)));
            }
        }
    }
}

/// An even number that a `fork` changes. Without `fork`, as under Miri, it is zero, and so all buckets are claimed.
fn this_process() -> u64 {
    if cfg!(all(unix, not(miri))) { u64::from(std::process::id()) << 1 } else { 0 }
}

#[cfg(all(test, unix, not(miri)))]
mod tests {
    use super::*;

    fn slot_being_claimed_by(process: u64) -> Slot {
        Slot { owner: AtomicU64::new(process | CLAIMING), ..Slot::new() }
    }

    #[test]
    fn a_claim_waits_for_a_preempted_claimant() {
        let slot = slot_being_claimed_by(this_process());
        thread::scope(|scope| {
            let second = scope.spawn(|| _ = slot.claim());
            thread::sleep(Duration::from_millis(50));
            let has_waited = !second.is_finished();
            slot.owner.store(this_process(), Release);
            assert!(has_waited);
        });
    }

    #[test]
    fn a_claim_that_a_fork_cut_short_is_made_anew() {
        let slot = slot_being_claimed_by(this_process() + 2);
        slot.claim();
        assert_eq!(slot.owner.load(Relaxed), this_process());
    }
}

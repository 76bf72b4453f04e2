//! The wait table: maps an address to one of 256 buckets. It also protects the buckets from
//! re-entry by the same thread ([`Inside`]), and from a `fork` ([`Entry`]).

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
static TABLE: [CachePadded<Entry>; 1 << INDEX_BITS] = [const { CachePadded::new(Entry::new()) }; _];

thread_local! {
    // Const-initialized and without destructors, so they are usable in allocators and in other
    // thread-locals' destructors.
    static IS_INSIDE: AtomicBool = const { AtomicBool::new(false) };
    /// The address and queue position of this thread's last wait, if a periodic check ended it. If
    /// the thread's next wait is at the same address, it gets that position back.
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
    let waited = entry(address).claim().wait(address, is_unchanged, deadline, &mut rank);
    PLACE.set(rank.map(|rank| (address, rank)));
    waited
}

pub(super) fn wake(address: usize, at_most: usize) -> usize {
    match Inside::enter() {
        Some(_inside) => entry(address).claim().wake(address, at_most),
        None => (entry(address).claimed(this_process()))
            .map_or(0, |bucket| bucket.wake_without_waiting(address, at_most)),
    }
}

/// For tests: whether the thread with this [`thread_address`](super::thread_address) sleeps.
pub fn is_asleep(thread: usize) -> bool {
    let process = this_process();
    TABLE.iter().filter_map(|entry| entry.claimed(process)).any(|bucket| bucket.has_sleeper(thread))
}

fn entry(address: usize) -> &'static Entry {
    &TABLE[((address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - INDEX_BITS)) as usize]
}

/// While this exists, its thread may hold a bucket's mutex.
///
/// A signal handler can re-enter the table on that thread. So can an allocator, on systems where
/// std's mutex allocates. A re-entrant call must not block: `enter` returns `None` to it.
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

/// A bucket, and the process that it belongs to.
///
/// The child of a `fork` inherits mutexes that no thread will unlock, and sleepers that do not
/// exist. So each process *claims* a bucket before first using it, which overwrites it with a new
/// one.
struct Entry {
    /// The [`this_process`] of the process that has claimed the bucket, with [`CLAIMING`] set while
    /// one of its threads is overwriting the bucket. Zero at first.
    owner: AtomicU64,
    bucket: UnsafeCell<Bucket>,
}

const CLAIMING: u64 = 1;

// SAFETY: in each process only one thread overwrites the bucket, and it does so before any thread
// of that process has a reference to the bucket.
unsafe impl Sync for Entry {}

impl Entry {
    const fn new() -> Self {
        Self { owner: AtomicU64::new(0), bucket: UnsafeCell::new(Bucket::new()) }
    }

    fn claimed(&self, process: u64) -> Option<&Bucket> {
        // Acquire pairs with the Release in `claim`.
        // SAFETY: once a process has claimed a bucket, it never overwrites that bucket again.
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
                // Another thread is claiming the bucket, so sleep briefly on a throwaway condvar. A
                // yield might never let that thread run if it has lower priority, and
                // `thread::sleep` makes a system call that std's locks do not.
                drop(Condvar::new().wait(Mutex::new(()).lock(), None, Duration::from_micros(1)));
            }
        }
    }
}

/// Twice the process id, which leaves bit 0 for [`CLAIMING`]. Where there is no `fork`, as under
/// Miri, it is zero, so every bucket counts as claimed from the start.
fn this_process() -> u64 {
    if cfg!(all(unix, not(miri))) { u64::from(std::process::id()) << 1 } else { 0 }
}

#[cfg(all(test, unix, not(miri)))]
mod tests {
    use super::*;

    fn entry_being_claimed_by(process: u64) -> Entry {
        Entry { owner: AtomicU64::new(process | CLAIMING), ..Entry::new() }
    }

    #[test]
    fn a_claim_waits_for_a_preempted_claimant() {
        let entry = entry_being_claimed_by(this_process());
        thread::scope(|scope| {
            let second = scope.spawn(|| _ = entry.claim());
            thread::sleep(Duration::from_millis(50));
            let has_waited = !second.is_finished();
            entry.owner.store(this_process(), Release);
            assert!(has_waited);
        });
    }

    #[test]
    fn a_claim_that_a_fork_cut_short_is_made_anew() {
        let entry = entry_being_claimed_by(this_process() + 2);
        entry.claim();
        assert_eq!(entry.owner.load(Relaxed), this_process());
    }
}

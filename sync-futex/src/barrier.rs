//! A meeting point for a fixed number of threads.
//!
//! `arrivals` counts every call of `wait` ever made. A thread's round is over when the count
//! reaches the next multiple of `parties`, and until then the thread waits on `round_ended`.
//! Nothing is reset between rounds, so a fast thread that arrives for the next round cannot hide
//! the end of this one from a slow thread. At one arrival a nanosecond the count lasts for 500
//! years.

use std::sync::atomic::Ordering::{AcqRel, Acquire};

use sync_raw::internal::const_fn;
use sync_raw::internal::hooks::{Awaited, Waiting, address_of};
use sync_raw::internal::sys::atomic::AtomicU64;
use sync_raw::internal::wait::{Deadline, EventCount};

/// Holds threads back until a given number have arrived, and can then be used again.
///
/// ```
/// # use sync_futex as sync_kit;
/// use std::thread;
/// use sync_kit::Barrier;
///
/// let barrier = Barrier::new(3);
/// let leaders = thread::scope(|scope| {
///     let threads = [(); 3].map(|()| scope.spawn(|| barrier.wait().is_leader()));
///     threads.map(|thread| thread.join().unwrap())
/// });
/// assert_eq!(leaders.iter().filter(|&&is_leader| is_leader).count(), 1);
/// ```
///
/// Threads join rounds in order of arrival. If fewer than the given number ever arrive, they wait
/// for ever.
#[derive(Debug)]
pub struct Barrier {
    arrivals: AtomicU64,
    parties: u64,
    round_ended: EventCount,
}

/// What [`Barrier::wait`] returns.
#[derive(Debug)]
pub struct BarrierWaitResult {
    is_leader: bool,
}

impl BarrierWaitResult {
    /// True for exactly one thread in each round.
    #[must_use]
    pub fn is_leader(&self) -> bool {
        self.is_leader
    }
}

impl Barrier {
    const_fn! {
        /// A barrier for `parties` threads. With 0, as with 1, nobody waits.
        pub const fn new(parties: usize) -> Self {
            let parties = if parties == 0 { 1 } else { parties as u64 };
            Self { arrivals: AtomicU64::new(0), parties, round_ended: EventCount::new() }
        }
    }

    /// Waits until the round is full. What each of its threads did before is then visible to all.
    pub fn wait(&self) -> BarrierWaitResult {
        // Release publishes this thread's work. It pairs with the Acquire of every thread that sees
        // the round full: here for the last to arrive, and in the load below for the others.
        let arrived = self.arrivals.fetch_add(1, AcqRel) + 1;
        let full = arrived.next_multiple_of(self.parties);
        let is_leader = arrived == full;
        if is_leader {
            self.round_ended.notify();
        } else {
            let _waiting = Waiting::begin(Awaited::Barrier, address_of(self));
            self.round_ended.wait_until(Deadline::NEVER, || self.arrivals.load(Acquire) >= full);
        }
        BarrierWaitResult { is_leader }
    }
}

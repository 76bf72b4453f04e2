//! Counting permits, and queueing for them.
//!
//! | part       | changed by              | meaning                                                 |
//! |------------|-------------------------|---------------------------------------------------------|
//! | count      | anybody                 | permits that are free                                   |
//! | turn       | every release           | wraps; only a hint, for noticing a stream               |
//! | `QUEUED`   | `settle`, queue locked  | a release must call `settle`                            |
//! | `RESERVED` | `settle`, queue locked  | free permits are kept for the head: only `settle` takes |
//!
//! A waiter that *insists* is given its permits in the queue. Any other is only roused, to compete
//! with running threads, and goes back to the front if it loses.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use sync_raw::deadline::Deadline;
use sync_raw::linger::linger;
use sync_raw::shim::{Cell, atomic::AtomicU64};
use sync_raw::{backoff, const_fn};

use crate::wait_queue::{End, Locked, Verdict, WaitQueue};

const QUEUED: u64 = 1;
const RESERVED: u64 = 1 << 1;
const FLAGS: u64 = QUEUED | RESERVED;
const ONE: u64 = 1 << 2;
const ONE_TURN: u64 = 1 << 48;

pub(super) const MAX_PERMITS: usize = free(ONE_TURN - 1);

#[inline]
const fn free(state: u64) -> usize {
    (state % ONE_TURN / ONE) as usize
}

#[inline]
const fn bits(count: usize) -> u64 {
    count as u64 * ONE
}

/// The state after a running thread has taken `count` permits, if it may.
#[inline]
fn after_barging(state: u64, count: usize) -> Option<u64> {
    (state & RESERVED == 0 && free(state) >= count).then(|| state - bits(count))
}

/// How long a waiter lets others overtake it; the same as for the mutex.
const PATIENCE: Duration = Duration::from_micros(500);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    Barging,
    Strict,
}

struct Request {
    count: usize,
    starves_at: Deadline,
    /// `Front` for a waiter that was roused and lost.
    end: End,
    insists: Cell<bool>,
}

#[derive(Debug)]
pub(super) struct RawSemaphore {
    state: AtomicU64,
    waiters: WaitQueue<Request>,
    order: Order,
}

impl RawSemaphore {
    const_fn! {
        #[track_caller]
        pub(super) const fn new(permits: usize, order: Order) -> Self {
            assert!(permits <= MAX_PERMITS, "a semaphore cannot hold more than MAX_PERMITS");
            Self { state: AtomicU64::new(bits(permits)), waiters: WaitQueue::new(), order }
        }
    }

    #[inline]
    pub(super) fn available(&self) -> usize {
        free(self.state.load(Relaxed))
    }

    #[inline]
    pub(super) fn try_acquire(&self, count: usize) -> bool {
        // Acquire pairs with the Release in `release`.
        count == 0
            || self.state.try_update(Acquire, Relaxed, |state| after_barging(state, count)).is_ok()
    }

    /// Also fails if another thread changes the state at the same moment.
    #[inline]
    fn attempt(&self, count: usize) -> bool {
        let seen = self.state.load(Relaxed);
        after_barging(seen, count)
            .is_some_and(|new| self.state.compare_exchange(seen, new, Acquire, Relaxed).is_ok())
    }

    #[inline]
    #[track_caller]
    pub(super) fn acquire_until(&self, count: usize, deadline: impl FnOnce() -> Deadline) -> bool {
        self.attempt(count) || self.acquire_contended(count, deadline())
    }

    #[inline]
    #[track_caller]
    pub(super) fn release(&self, count: usize) {
        let add = |state: u64| {
            (count <= MAX_PERMITS - free(state)).then(|| state.wrapping_add(bits(count) + ONE_TURN))
        };
        let before = self.state.try_update(Release, Relaxed, add).unwrap_or_else(|_| too_many());
        if before & QUEUED != 0 {
            self.lock_and_settle();
        }
    }

    #[cold]
    #[track_caller]
    fn acquire_contended(&self, count: usize, deadline: Deadline) -> bool {
        assert!(count <= MAX_PERMITS, "no semaphore can ever have more than MAX_PERMITS to give");
        let turn = || (self.state.load(Relaxed) / ONE_TURN) as u16;
        if backoff::poll_beside_stream(Duration::ZERO, deadline, turn, || self.attempt(count))
            || self.try_acquire(count)
        {
            return true;
        }
        let starves_at = Deadline::after(PATIENCE);
        let compete =
            || self.order == Order::Barging && linger(deadline, || self.try_acquire(count));
        if compete() {
            return true;
        }
        let mut end = End::Back;
        while !deadline.has_passed() {
            let insists = Cell::new(
                self.order == Order::Strict || end == End::Front && starves_at.has_passed(),
            );
            let request = Request { count, starves_at, end, insists };
            let (was_picked, request) = self.waiters.lock().join(end, request, |queue, place| {
                self.settle(queue);
                place.wait(deadline).map_err(|queue| self.settle(queue)).is_ok()
            });
            if !was_picked {
                return false;
            }
            if request.insists.get() || self.try_acquire(count) || compete() {
                return true;
            }
            end = End::Front;
        }
        if end == End::Front {
            // The permits that this thread was roused for may suit the next.
            self.lock_and_settle();
        }
        false
    }

    #[cold]
    fn lock_and_settle(&self) {
        self.settle(self.waiters.lock());
    }

    /// Serves waiters from the head for as long as the permits last, and brings the flags up to date.
    fn settle(&self, mut queue: Locked<'_, Request>) {
        // Permits for which a waiter has been roused.
        let mut promised = 0;
        loop {
            let seen = self.state.load(Relaxed);
            // Every verdict holds only if the state is still `seen`: a release in between may not
            // have found `QUEUED`. Acquire pairs with the Release in `release`.
            let replace = |new| self.state.compare_exchange(seen, new, Acquire, Relaxed).is_ok();
            let mut is_settled = queue.is_empty() && replace(seen & !FLAGS);
            queue.pick(|head| {
                let fits = free(seen).saturating_sub(promised) >= head.count;
                // Others can keep the count too low for the head ever to be roused.
                let is_overtaken = !fits && promised == 0 && head.starves_at.has_passed();
                // Permits that are kept for one behind it would be out of a roused waiter's reach.
                let is_shut_out = head.end == End::Front && seen & RESERVED != 0;
                if is_overtaken || is_shut_out {
                    head.insists.set(true);
                }
                match (head.insists.get(), fits) {
                    (true, true) if replace(seen - bits(head.count)) => {
                        return Verdict::TakeAndStop;
                    }
                    (true, true) => {}
                    (true, false) => is_settled = replace(seen | QUEUED | RESERVED),
                    (false, true) => {
                        promised += head.count;
                        return Verdict::TakeAndStop;
                    }
                    (false, false) => is_settled = replace(seen & !RESERVED | QUEUED),
                }
                Verdict::Stop
            });
            if is_settled {
                return;
            }
        }
    }
}

#[cold]
#[track_caller]
fn too_many() -> ! {
    panic!("a semaphore cannot hold more than MAX_PERMITS")
}

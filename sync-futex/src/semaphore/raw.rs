//! Counting permits, and queueing for them.
//!
//! | part       | changed by              | meaning                                                 |
//! |------------|-------------------------|---------------------------------------------------------|
//! | count      | anybody                 | permits that are free                                   |
//! | releases   | every release           | wraps; only a hint, for backing off                     |
//! | `QUEUED`   | `settle`, queue locked  | a release must call `settle`                            |
//! | `RESERVED` | `settle`, queue locked  | free permits are kept for the head, who takes them with the queue locked |
//!
//! Permits stay in the count until a running thread takes them, so a waiter that cannot run holds none.
//! A starving waiter, and every waiter of a fair semaphore, gets an offer once its permits are there, and
//! they are kept for it until that lapses. Any other is only woken, to compete with running threads. Either
//! goes back to the front if it loses.
//!
//! A release may come from a signal handler whose own thread has the queue locked, or has something that
//! its holder needs. So it never waits for a holder of that lock, but leaves a note, for which every thread
//! looks after unlocking.

#![allow(clippy::absurd_extreme_comparisons, reason = "with 32 bits, no count is too large")]

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use sync_raw::internal::const_fn;
use sync_raw::internal::sys::Cell;
use sync_raw::internal::sys::atomic::{AtomicBool, AtomicU64, fence};
use sync_raw::internal::wait::futex::Recheck;
use sync_raw::internal::wait::grace::Grace;
use sync_raw::internal::wait::{self, Crowd, Deadline, Idling, times};

use super::offer::Offer;
use crate::wait_queue::{Delivery, End, Locked, Place, Verdict, WaitQueue};

const QUEUED: u64 = 1;
const RESERVED: u64 = 1 << 1;
const FLAGS: u64 = QUEUED | RESERVED;
const ONE: u64 = 1 << 2;
const ONE_RELEASE: u64 = 1 << 48;

pub(super) const MAX_PERMITS: usize = free(ONE_RELEASE - 1);

#[inline]
const fn free(state: u64) -> usize {
    (state % ONE_RELEASE / ONE) as usize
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    Barging,
    Strict,
}

struct Request {
    count: usize,
    starves_at: Deadline,
    /// `Front` for a waiter that was woken and lost.
    end: End,
    wants_handoff: Cell<bool>,
    grace: Grace,
}

pub(super) struct RawSemaphore {
    state: AtomicU64,
    waiters: WaitQueue<Request>,
    /// The note: a release has found the queue locked.
    is_unsettled: AtomicBool,
    offer: Offer,
    order: Order,
}

impl RawSemaphore {
    const_fn! {
        #[track_caller]
        pub(super) const fn new(permits: usize, order: Order) -> Self {
            assert!(permits <= MAX_PERMITS, "a semaphore cannot hold more than MAX_PERMITS");
            Self { state: AtomicU64::new(bits(permits)), waiters: WaitQueue::new(), is_unsettled: AtomicBool::new(false), offer: Offer::new(), order }
        }
    }

    #[inline]
    pub(super) fn available(&self) -> usize {
        free(self.state.load(Relaxed))
    }

    #[inline]
    pub(super) fn try_acquire(&self, count: usize) -> bool {
        match self.barge(count) {
            Err(state) if free(state) >= count => {
                // The offer that the permits are kept for may have lapsed.
                self.lock_and_settle();
                self.barge(count).is_ok()
            }
            result => result.is_ok(),
        }
    }

    #[inline]
    fn barge(&self, count: usize) -> Result<u64, u64> {
        if count == 0 {
            return Ok(0);
        }
        // Acquire pairs with the Release in `release`.
        self.state.try_update(Acquire, Relaxed, |state| after_barging(state, count))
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
            (count <= MAX_PERMITS - free(state))
                .then(|| state.wrapping_add(bits(count) + ONE_RELEASE))
        };
        let before = self.state.try_update(Release, Relaxed, add).unwrap_or_else(|_| too_many());
        if before & QUEUED != 0 {
            self.settle_or_leave_note();
        }
    }

    #[cold]
    fn settle_or_leave_note(&self) {
        if let Some(queue) = self.lock_or_leave_note() {
            self.settle_with(queue, Self::lock_or_leave_note);
        }
    }

    fn lock_or_leave_note(&self) -> Option<Locked<'_, Request>> {
        self.waiters.try_lock().or_else(|| {
            // Release pairs with the Acquire in `lock_if_unsettled`.
            self.is_unsettled.swap(true, Release);
            self.lock_if_unsettled()
        })
    }

    fn answer_note(&self) {
        if let Some(queue) = self.lock_if_unsettled() {
            self.settle(queue);
        }
    }

    /// For a thread that has unlocked the queue, or left the note. If the queue is locked, its holder
    /// will come here in turn.
    fn lock_if_unsettled(&self) -> Option<Locked<'_, Request>> {
        // Either the unlock is seen by the thread that left the note, or the note by the one that unlocked.
        fence(SeqCst);
        let queue = self.is_unsettled.load(Relaxed).then(|| self.waiters.lock_unless_owned())??;
        self.is_unsettled.swap(false, Acquire);
        Some(queue)
    }

    #[cold]
    #[track_caller]
    fn acquire_contended(&self, count: usize, deadline: Deadline) -> bool {
        assert!(count <= MAX_PERMITS, "no semaphore can ever have more than MAX_PERMITS to give");
        let releases = || (self.state.load(Relaxed) / ONE_RELEASE) as u8;
        let idling = if self.order == Order::Strict { Idling::Never } else { Idling::Sleep };
        let crowd = Crowd::around(self, idling);
        if wait::after_collision(crowd, deadline, releases, |_| self.attempt(count))
            || self.try_acquire(count)
        {
            return true;
        }
        let barge = || self.barge(count).is_ok();
        let compete = || self.order == Order::Barging && wait::for_event(deadline, barge);
        if compete() {
            return true;
        }
        let starves_at = Deadline::after(times::STARVATION);
        let (mut end, mut losses, mut asks_at) = (End::Back, 0, None);
        while !deadline.has_passed() {
            let queue = match (self.order, end) {
                (Order::Barging, End::Back) => self.waiters.lock_among_crowd(),
                _ => self.waiters.lock(),
            };
            let starves = end == End::Front && starves_at.has_passed();
            // Only one respite puts a waiter off, since others may keep renewing it.
            let respite = || self.offer.respite().unwrap_or(starves_at);
            let asks = starves && asks_at.get_or_insert_with(respite).has_passed();
            let wants_handoff = Cell::new(self.order == Order::Strict || asks);
            let grace = match self.order {
                Order::Barging => Grace::after(losses),
                Order::Strict => Grace::Long,
            };
            let request = Request { count, starves_at, end, wants_handoff, grace };
            let (was_picked, request) =
                queue.join(end, request, |queue, place| self.await_signal(queue, place, deadline));
            if !was_picked {
                return false;
            }
            let has_offer = request.wants_handoff.get();
            if has_offer && self.take_offer(count) || barge() || compete() {
                return true;
            }
            (end, losses) = (End::Front, losses + u32::from(has_offer));
        }
        if end == End::Front {
            // The permits that this thread was woken for may suit the next.
            self.lock_and_settle();
        }
        false
    }

    /// For a thread that has just joined `queue`. Returns false if it left again at the deadline.
    fn await_signal(
        &self,
        queue: Locked<'_, Request>,
        place: &mut Place<'_, Request>,
        deadline: Deadline,
    ) -> bool {
        let mut end_of_call = self.settle(queue);
        while !place.wait_on_lookout(deadline.min(end_of_call), &mut { Recheck::NONE }) {
            if deadline.has_passed() {
                let was_picked = place.cancel().map_err(|queue| self.settle(queue)).is_ok();
                if was_picked {
                    self.answer_note();
                }
                return was_picked;
            }
            place.mark_awake();
            end_of_call = self.lock_and_settle();
        }
        true
    }

    /// If this thread's own offer has lapsed, it may answer a later one, whose waiter is younger.
    fn take_offer(&self, count: usize) -> bool {
        let queue = self.waiters.lock();
        let take = |state| (free(state) >= count).then(|| state - bits(count));
        // Acquire pairs with the Release in `release`.
        let is_taken = |_: &_| self.state.try_update(Acquire, Relaxed, take).is_ok();
        let Some(open) = self.offer.open(&queue).filter(is_taken) else {
            drop(queue);
            self.answer_note();
            return false;
        };
        self.offer.accept(open, &queue);
        self.settle(queue);
        true
    }

    #[cold]
    fn lock_and_settle(&self) -> Deadline {
        self.settle(self.waiters.lock())
    }

    /// Signals the waiters that can go on, and passes over those that turn out not to be there. Returns
    /// when the open offer lapses, if there is one.
    fn settle<'a>(&'a self, queue: Locked<'a, Request>) -> Deadline {
        self.settle_with(queue, |this| Some(this.waiters.lock()))
    }

    /// It must `relock` the queue to pass over a waiter, or else leave that to the holder.
    fn settle_with<'a>(
        &'a self,
        mut queue: Locked<'a, Request>,
        relock: fn(&Self) -> Option<Locked<'_, Request>>,
    ) -> Deadline {
        loop {
            let open = self.offer.review(&queue).or_else(|| {
                self.pick(&mut queue);
                self.offer.open(&queue)
            });
            let again = if queue.unlock().signal() == Delivery::Made {
                self.lock_if_unsettled()
            } else {
                open.into_iter().for_each(|open| self.offer.await_answer(open));
                relock(self)
            };
            let Some(again) = again else {
                return open.map_or(Deadline::NEVER, |open| open.end);
            };
            queue = again;
        }
    }

    /// Picks waiters from the head for as long as the permits last, up to one that wants a hand-off, and brings
    /// the flags up to date.
    fn pick(&self, queue: &mut Locked<'_, Request>) {
        // Permits for which a waiter has been woken.
        let mut promised = 0;
        let is_rested = || self.offer.respite().is_none_or(Deadline::has_passed);
        loop {
            let seen = self.state.load(Relaxed);
            // Every verdict holds only if the state is still `seen`: a release in between may not
            // have found `QUEUED`.
            let replace = |new| self.state.compare_exchange(seen, new, Relaxed, Relaxed).is_ok();
            let mut is_settled = queue.is_empty() && replace(seen & !FLAGS);
            queue.pick(|head| {
                let fits = free(seen).saturating_sub(promised) >= head.count;
                // Others can keep the count too low for the head ever to be woken.
                let is_short = !fits && promised == 0;
                // Nobody picks again when a respite ends, so it must not leave spare permits unkept.
                let is_overtaken = (is_short || fits && head.end == End::Front)
                    && head.starves_at.has_passed()
                    && (is_short && head.count > 1 || is_rested());
                // Permits that are kept for one behind it would be out of a woken waiter's reach.
                let is_shut_out = head.end == End::Front && seen & RESERVED != 0;
                if is_overtaken || is_shut_out {
                    head.wants_handoff.set(true);
                }
                match (head.wants_handoff.get(), fits) {
                    (true, true) if replace(seen | QUEUED | RESERVED) => {
                        self.offer.make(head.grace);
                        is_settled = true;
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

//! Counting permits, and queueing for them.
//!
//! | part       | changed by              | meaning                                                 |
//! |------------|-------------------------|---------------------------------------------------------|
//! | count      | anybody                 | permits that are free                                   |
//! | `QUEUED`   | `settle`, queue locked  | a release must call `settle`                            |
//! | `RESERVED` | `settle`, queue locked  | free permits are kept for the head, who takes them with the queue locked |
//!
//! Permits stay in the count until a running thread takes them, so a waiter that cannot run holds none.
//! A starving waiter, and every waiter of a fair semaphore, is offered the [`Baton`] once its permits are there, and
//! they are kept for it until that offer lapses. Any other is only woken, to compete with running threads. Either
//! goes back to the front if it loses.
//!
//! A release may come from a signal handler whose own thread has the queue locked, or has something that
//! its holder needs. So it never waits for a holder of that lock, but leaves a note, for which every thread
//! looks after unlocking.

#![allow(clippy::absurd_extreme_comparisons, reason = "with 32 bits, no count is too large")]

use std::panic::RefUnwindSafe;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use sync_raw::internal::const_fn;
use sync_raw::internal::hooks::{Awaited, Waiting, address_of};
use sync_raw::internal::sys::Cell;
use sync_raw::internal::sys::atomic::{AtomicBool, AtomicU64, fence};
use sync_raw::internal::wait::hand_off::HandOffTimeout;
use sync_raw::internal::wait::{Deadline, Idling, Recheck, Spin, times};

use crate::wait_queue::{Baton, Claim, Delivery, End, Locked, Place, Verdict, WaitQueue};

const QUEUED: u64 = 1;
const RESERVED: u64 = 1 << 1;
const FLAGS: u64 = QUEUED | RESERVED;
const ONE: u64 = 1 << 2;

pub(super) const MAX_PERMITS: usize = free((1 << 48) - 1);

#[inline]
const fn free(state: u64) -> usize {
    (state / ONE) as usize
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
    grace: HandOffTimeout,
    claim: Claim,
}

pub(super) struct RawSemaphore {
    state: AtomicU64,
    waiters: WaitQueue<Request>,
    /// The note: a release has found the queue locked.
    is_unsettled: AtomicBool,
    baton: Baton,
    /// When the baton's open offer lapses.
    offer_ends: Cell<Deadline>,
    /// Until then, after a hand-off, waiters are slow to ask for another.
    respite_ends: Cell<Deadline>,
    order: Order,
}

// SAFETY: the cells are used only with the queue locked.
unsafe impl Sync for RawSemaphore {}
impl RefUnwindSafe for RawSemaphore {}

impl RawSemaphore {
    const_fn! {
        #[track_caller]
        pub(super) const fn new(permits: usize, order: Order) -> Self {
            assert!(permits <= MAX_PERMITS, "a semaphore cannot hold more than MAX_PERMITS");
            Self {
                state: AtomicU64::new(bits(permits)),
                waiters: WaitQueue::new(),
                is_unsettled: AtomicBool::new(false),
                baton: Baton::new(),
                offer_ends: Cell::new(Deadline::PAST),
                respite_ends: Cell::new(Deadline::PAST),
                order,
            }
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
        let add = |state: u64| (count <= MAX_PERMITS - free(state)).then(|| state + bits(count));
        // In a closure it keeps its own source line for the checkers, where this function takes its caller's.
        let add = || self.state.try_update(Release, Relaxed, add);
        if add().unwrap_or_else(|_| too_many()) & QUEUED != 0 {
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
        let _waiting = Waiting::begin(Awaited::Permit, address_of(self));
        let barge = || self.barge(count).is_ok();
        let compete = |how: Spin| self.order == Order::Barging && how.until(deadline, barge);
        if compete(Spin::FOR_EVENT.throttled(self, Idling::Nap)) || self.try_acquire(count) {
            return true;
        }
        let starves_at = Deadline::after(times::STARVATION);
        let (mut end, mut losses, mut asks_at) = (End::Back, 0, None);
        while !deadline.has_passed() {
            let queue = match (self.order, end) {
                (Order::Barging, End::Back) => self.waiters.lock_in_crowd(deadline),
                _ => Some(self.waiters.lock()),
            };
            let Some(queue) = queue else { return false };
            let starves = end == End::Front && starves_at.has_passed();
            // Only one respite puts a waiter off, since others may keep renewing it.
            let asks = starves && asks_at.get_or_insert(self.respite_ends.get()).has_passed();
            let wants_handoff = Cell::new(self.order == Order::Strict || asks);
            let grace = match self.order {
                Order::Barging => HandOffTimeout::after(losses),
                Order::Strict => HandOffTimeout::Long,
            };
            let request =
                Request { count, starves_at, end, wants_handoff, grace, claim: Claim::new() };
            let (was_picked, request) =
                queue.join(end, request, |queue, place| self.await_signal(queue, place, deadline));
            if !was_picked {
                return false;
            }
            let has_offer = request.wants_handoff.get();
            if has_offer && self.take_offer(&request) || barge() || compete(Spin::FOR_EVENT) {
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
        // Any other waiter has just spun for the permits themselves.
        if self.order == Order::Strict && place.spin(deadline) {
            return true;
        }
        while !place.sleep(deadline.min(end_of_call), &mut { Recheck::NONE }) {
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

    /// Returns false if the offer has been taken back.
    fn take_offer(&self, request: &Request) -> bool {
        let queue = self.waiters.lock();
        let is_taken = self.baton.collect(&request.claim);
        if is_taken {
            // `RESERVED` has kept the permits there since the offer. Acquire pairs with the Release in `release`.
            self.state.fetch_sub(bits(request.count), Acquire);
            // In a long queue every waiter starves. Hand-offs back to back would let in one for each wake.
            self.respite_ends.set(Deadline::after(times::HAND_OFF_TIMEOUT));
        }
        self.settle(queue);
        is_taken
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
            let stands =
                |&offer: &_| !(self.offer_ends.get().has_passed() && self.baton.take(offer));
            let open = self.baton.open_offer().filter(stands).or_else(|| {
                self.pick(&mut queue);
                self.baton.open_offer()
            });
            let end = open.map_or(Deadline::NEVER, |_| self.offer_ends.get());
            let again = if queue.unlock().signal() == Delivery::Made {
                self.lock_if_unsettled()
            } else {
                open.inspect(|&offer| _ = self.baton.take_if_missed(offer));
                relock(self)
            };
            let Some(again) = again else { return end };
            queue = again;
        }
    }

    /// Picks waiters from the head for as long as the permits last, up to one that wants a hand-off, and brings
    /// the flags up to date.
    fn pick(&self, queue: &mut Locked<'_, Request>) {
        // Permits for which a waiter has been woken.
        let mut promised = 0;
        let is_rested = || self.respite_ends.get().has_passed();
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
                        self.baton.offer(&head.claim);
                        self.offer_ends.set(Deadline::after(head.grace.length()));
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

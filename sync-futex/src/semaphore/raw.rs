//! The semaphore's algorithm. `mod.rs` describes its terms, its state and its worst race.

// Where `usize` has 32 bits, `MAX_PERMITS` is `usize::MAX`, so `count <= MAX_PERMITS` always holds.
#![allow(clippy::absurd_extreme_comparisons, reason = "with 32 bits, no count is too large")]

use std::panic::RefUnwindSafe;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use sync_raw::internal::const_fn;
use sync_raw::internal::hooks::{Awaited, Waiting, address_of};
use sync_raw::internal::sys::Cell;
use sync_raw::internal::sys::atomic::{AtomicBool, AtomicU64, fence};
use sync_raw::internal::wait::hand_off::HandOffTimeout;
use sync_raw::internal::wait::{Deadline, Idling, Recheck, Spin, times};

use crate::wait_queue::{Delivery, End, HandOffCounter, Locked, Place, Ticket, Verdict, WaitQueue};

const QUEUED: u64 = 1;
const RESERVED: u64 = 1 << 1;
const FLAGS: u64 = QUEUED | RESERVED;
/// One permit in `state`.
const ONE: u64 = 1 << 2;

/// 2^46 - 1, or `usize::MAX` if that is less. The 48 is arbitrary: the bits above it are unused.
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

/// Whether running threads may overtake waiters (`Semaphore::new`) or not (`Semaphore::new_fair`).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    Barging,
    Strict,
}

/// The payload of a waiter's queue node.
struct Request {
    /// How many permits the waiter needs.
    count: usize,
    /// From this time on, the waiter may get a hand-off from a barging semaphore.
    starves_at: Deadline,
    /// Where the waiter joined. `Front` means that it has been woken before and got no permits.
    end: End,
    /// Set by the waiter as it joins, or later by `dequeue_ready`. If it is set when the waiter is
    /// dequeued, a hand-off to that waiter has begun.
    wants_hand_off: Cell<bool>,
    hand_off_timeout: HandOffTimeout,
    ticket: Ticket,
}

pub(super) struct RawSemaphore {
    state: AtomicU64,
    waiters: WaitQueue<Request>,
    /// Set by a release that found the queue locked. Cleared by the thread that then locks the
    /// queue to serve it, in `lock_if_release_pending`.
    has_pending_release: AtomicBool,
    /// Says whether a hand-off is pending, and decides between accepting and revoking it.
    hand_offs: HandOffCounter,
    /// When the pending hand-off expires. Written as the hand-off begins.
    hand_off_deadline: Cell<Deadline>,
    /// The end of the *cool-down*: the 0.25 ms after an accepted hand-off, during which starving
    /// waiters normally do not request another. Written by the waiter that accepts.
    cool_down_ends: Cell<Deadline>,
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
                has_pending_release: AtomicBool::new(false),
                hand_offs: HandOffCounter::new(),
                hand_off_deadline: Cell::new(Deadline::PAST),
                cool_down_ends: Cell::new(Deadline::PAST),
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
                // There are enough permits, but they are reserved. Serving the queue revokes the
                // hand-off if it has expired.
                self.lock_and_serve();
                self.barge(count).is_ok()
            }
            result => result.is_ok(),
        }
    }

    /// Takes `count` permits if they are free and not reserved. `Err` has the state that prevented
    /// it.
    #[inline]
    fn barge(&self, count: usize) -> Result<u64, u64> {
        if count == 0 {
            return Ok(0);
        }
        // Acquire pairs with the Release in `release`.
        self.state.try_update(Acquire, Relaxed, |state| after_barging(state, count))
    }

    /// Like `barge`, but with a single compare-and-swap, so it also fails if another thread changes
    /// `state` at the same moment.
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
        // Release pairs with the Acquire of the thread that takes these permits. The closure gives
        // the operation its own source line in the model checkers' reports; `#[track_caller]` would
        // otherwise attribute it to this function's caller.
        let add = || self.state.try_update(Release, Relaxed, add);
        if add().unwrap_or_else(|_| too_many()) & QUEUED != 0 {
            self.serve_or_leave_pending();
        }
    }

    #[cold]
    fn serve_or_leave_pending(&self) {
        if let Some(queue) = self.lock_or_leave_pending() {
            self.serve_queue_with(queue, Self::lock_or_leave_pending);
        }
    }

    /// Locks the queue without waiting for a holder. If it returns `None`, it has left a pending
    /// release, for which another thread will serve the queue.
    fn lock_or_leave_pending(&self) -> Option<Locked<'_, Request>> {
        self.waiters.try_lock().or_else(|| {
            // Release pairs with the Acquire in `lock_if_release_pending`, so that the thread which
            // clears the flag sees the added permits.
            self.has_pending_release.swap(true, Release);
            self.lock_if_release_pending()
        })
    }

    fn serve_pending_release(&self) {
        if let Some(queue) = self.lock_if_release_pending() {
            self.serve_queue(queue);
        }
    }

    /// If a release is pending, tries to lock the queue and clears the flag; the caller must then
    /// serve the queue. Called after unlocking the queue, and after setting the flag. If another
    /// thread owns the queue's lock, that thread will make this check after its own unlock.
    fn lock_if_release_pending(&self) -> Option<Locked<'_, Request>> {
        // Pairs with this same fence in the other thread: either the thread that set the flag sees
        // the unlock, or the thread that unlocked sees the flag.
        fence(SeqCst);
        let queue =
            self.has_pending_release.load(Relaxed).then(|| self.waiters.lock_unless_owned())??;
        self.has_pending_release.swap(false, Acquire);
        Some(queue)
    }

    /// Spins (unless the semaphore is fair), and then queues as often as it takes to get the
    /// permits. Returns false if the deadline passes first.
    #[cold]
    #[track_caller]
    fn acquire_contended(&self, count: usize, deadline: Deadline) -> bool {
        assert!(count <= MAX_PERMITS, "no semaphore can ever have more than MAX_PERMITS to give");
        let _waiting = Waiting::begin(Awaited::Permit, address_of(self));
        let barge = || self.barge(count).is_ok();
        let compete = |how: Spin| self.order == Order::Barging && how.until(deadline, barge);
        if compete(Spin::FOR_EVENT.throttled(self, Idling::Sleep)) || self.try_acquire(count) {
            return true;
        }
        let starves_at = Deadline::after(times::STARVATION);
        // `losses` counts the hand-offs to this thread that were revoked before it accepted them.
        // `requests_at` is when this thread, once starving, starts to request hand-offs.
        let (mut end, mut losses, mut requests_at) = (End::Back, 0, None);
        while !deadline.has_passed() {
            let queue = match (self.order, end) {
                (Order::Barging, End::Back) => self.waiters.lock_throttled(deadline),
                _ => Some(self.waiters.lock()),
            };
            let Some(queue) = queue else { return false };
            let starves = end == End::Front && starves_at.has_passed();
            // Wait out only the first cool-down that this thread sees while starving, since other
            // waiters may keep starting new ones.
            let requests_hand_off =
                starves && requests_at.get_or_insert(self.cool_down_ends.get()).has_passed();
            let wants_hand_off = Cell::new(self.order == Order::Strict || requests_hand_off);
            let hand_off_timeout = match self.order {
                Order::Barging => HandOffTimeout::after(losses),
                Order::Strict => HandOffTimeout::Long,
            };
            let request = Request {
                count,
                starves_at,
                end,
                wants_hand_off,
                hand_off_timeout,
                ticket: Ticket::new(),
            };
            let (was_dequeued, request) =
                queue.join(end, request, |queue, place| self.await_signal(queue, place, deadline));
            if !was_dequeued {
                return false;
            }
            let has_hand_off = request.wants_hand_off.get();
            if has_hand_off && self.accept_hand_off(&request) || barge() || compete(Spin::FOR_EVENT)
            {
                return true;
            }
            (end, losses) = (End::Front, losses + u32::from(has_hand_off));
        }
        if end == End::Front {
            // This thread was woken for permits that it did not take. They may suit the next
            // waiter.
            self.lock_and_serve();
        }
        false
    }

    /// Serves `queue`, which the caller has just joined, and waits to be signalled. Returns false
    /// if the caller left the queue at its deadline instead.
    fn await_signal(
        &self,
        queue: Locked<'_, Request>,
        place: &mut Place<'_, Request>,
        deadline: Deadline,
    ) -> bool {
        // If a hand-off is pending, sleep only until it expires, and then serve the queue to revoke
        // it.
        let mut hand_off_expiry = self.serve_queue(queue);
        // Only a fair semaphore's waiter spins here. Any other has just spun for the permits.
        if self.order == Order::Strict && place.spin(deadline) {
            return true;
        }
        while !place.sleep(deadline.min(hand_off_expiry), &mut { Recheck::NONE }) {
            if deadline.has_passed() {
                let was_dequeued = place.cancel().map_err(|queue| self.serve_queue(queue)).is_ok();
                if was_dequeued {
                    // `cancel` locked and unlocked the queue without serving it, so a release may
                    // have been left pending in that time.
                    self.serve_pending_release();
                }
                return was_dequeued;
            }
            place.mark_awake();
            hand_off_expiry = self.lock_and_serve();
        }
        true
    }

    /// Accepts the hand-off to `request` and takes its permits. Returns false if it has been
    /// revoked. Either way, serves the waiters that the hand-off was holding up.
    fn accept_hand_off(&self, request: &Request) -> bool {
        let queue = self.waiters.lock();
        let is_taken = self.hand_offs.accept(&request.ticket);
        if is_taken {
            // The permits are still there, since `RESERVED` has been set ever since the hand-off
            // began. Acquire pairs with the Release in `release`.
            self.state.fetch_sub(bits(request.count), Acquire);
            // Start a cool-down. In a long queue every waiter starves, and back-to-back hand-offs
            // would admit only one thread in the time that each wake takes.
            self.cool_down_ends.set(Deadline::after(times::HAND_OFF_TIMEOUT));
        }
        self.serve_queue(queue);
        is_taken
    }

    #[cold]
    fn lock_and_serve(&self) -> Deadline {
        self.serve_queue(self.waiters.lock())
    }

    /// Wakes the waiters that can proceed, and unlocks the queue. If a wake finds no thread, it
    /// *passes over* that waiter: it revokes a hand-off that is not accepted within 0.25 ms, and
    /// serves the queue again. The result is the pending hand-off's deadline, or `NEVER`.
    fn serve_queue<'a>(&'a self, queue: Locked<'a, Request>) -> Deadline {
        self.serve_queue_with(queue, |this| Some(this.waiters.lock()))
    }

    /// The body of `serve_queue`. Passing over a waiter needs the queue's lock a second time, which
    /// `relock` takes. A release passes a `relock` that does not wait, and that returns `None` if
    /// it has left the work to the lock's holder.
    fn serve_queue_with<'a>(
        &'a self,
        mut queue: Locked<'a, Request>,
        relock: fn(&Self) -> Option<Locked<'_, Request>>,
    ) -> Deadline {
        loop {
            // Revoke a hand-off that has expired. Dequeue waiters only if none is pending after
            // that.
            let is_still_pending = |&hand_off: &_| {
                !(self.hand_off_deadline.get().has_passed() && self.hand_offs.close(hand_off))
            };
            let pending = self.hand_offs.pending().filter(is_still_pending).or_else(|| {
                self.dequeue_ready(&mut queue);
                self.hand_offs.pending()
            });
            let end = pending.map_or(Deadline::NEVER, |_| self.hand_off_deadline.get());
            let again = if queue.unlock().signal() == Delivery::Made {
                self.lock_if_release_pending()
            } else {
                // A wake found no thread asleep, so that waiter may not be running. If a hand-off
                // is pending, give its waiter 0.25 ms to accept and then revoke it. Then serve the
                // queue again, so that the permits can go to the next waiters.
                pending.inspect(|&hand_off| _ = self.hand_offs.revoke_if_unanswered(hand_off));
                relock(self)
            };
            let Some(again) = again else { return end };
            queue = again;
        }
    }

    /// Dequeues waiters from the front while there are enough permits for them, and updates
    /// `QUEUED` and `RESERVED`. Stops at a waiter that wants a hand-off, and begins that hand-off
    /// if there are enough permits. No hand-off may be pending.
    fn dequeue_ready(&self, queue: &mut Locked<'_, Request>) {
        // The permits needed by the waiters that this call has dequeued. They are still in the
        // count.
        let mut promised = 0;
        let has_cooled_down = || self.cool_down_ends.get().has_passed();
        loop {
            let seen = self.state.load(Relaxed);
            // The loop ends only by a compare-and-swap from `seen`. A release since that load may
            // not have found `QUEUED`, so if `state` has changed, the decision must be made again.
            let replace = |new| self.state.compare_exchange(seen, new, Relaxed, Relaxed).is_ok();
            let mut is_done = queue.is_empty() && replace(seen & !FLAGS);
            queue.scan(|head| {
                let fits = free(seen).saturating_sub(promised) >= head.count;
                // Running threads can keep the count so low that the first waiter is never woken.
                // So being short of permits counts as being overtaken, just as being woken in vain
                // does.
                let is_short = !fits && promised == 0;
                // Once `starves_at` has passed, the waiter is overtaken in three cases:
                // - It fits but has been woken in vain before, and the cool-down is over.
                // - It is short and needs one permit, and the cool-down is over. No permit is free,
                //   so the next release runs this code again.
                // - It is short and needs more than one, even during a cool-down. Nothing runs this
                //   code when the cool-down ends, so any free permits must be reserved at once.
                let is_overtaken = (is_short || fits && head.end == End::Front)
                    && head.starves_at.has_passed()
                    && (is_short && head.count > 1 || has_cooled_down());
                // This waiter has rejoined at the front while permits are reserved for a waiter
                // behind it. It cannot take reserved permits by barging, so it needs a hand-off
                // too.
                let is_shut_out = head.end == End::Front && seen & RESERVED != 0;
                if is_overtaken || is_shut_out {
                    head.wants_hand_off.set(true);
                }
                match (head.wants_hand_off.get(), fits) {
                    (true, true) if replace(seen | QUEUED | RESERVED) => {
                        self.hand_offs.begin(&head.ticket);
                        self.hand_off_deadline.set(Deadline::after(head.hand_off_timeout.length()));
                        is_done = true;
                        return Verdict::DequeueAndStop;
                    }
                    // `state` has changed: go round again.
                    (true, true) => {}
                    (true, false) => is_done = replace(seen | QUEUED | RESERVED),
                    (false, true) => {
                        promised += head.count;
                        return Verdict::DequeueAndStop;
                    }
                    (false, false) => is_done = replace(seen & !RESERVED | QUEUED),
                }
                Verdict::Stop
            });
            if is_done {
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

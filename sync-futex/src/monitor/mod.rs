//! A monitor: an entry mutex that stays locked while ownership is *handed off*, that is, passed
//! directly from one thread to a waiter.
//!
//! Read `wait_queue/` first, then this file, `guard.rs`, `predicate_waiter.rs` and `condition.rs`.
//!
//! # State
//!
//! - `entry`: locked while any thread holds the monitor, and during a hand-off.
//! - `urgent`: threads that handed the monitor off in `Condition::signal`, and wait to get it back.
//! - `predicate_waiters`: threads that wait for a predicate on the data to become true.
//! - `hand_offs`: decides whether a predicate waiter accepts its hand-off, or the leaving thread
//!   revokes it because the waiter is not running. Hand-offs to a thread in `urgent` or in a
//!   `Condition` cannot be revoked.
//!
//! The thread that leaves chooses the next holder: the first thread in `urgent`, or else the first
//! predicate waiter whose predicate is true. If there is neither, it unlocks `entry`.
//!
//! # The worst race: joining `predicate_waiters` from outside
//!
//! To save a wake-up, `enter_when` may join the queue without entering the monitor. The danger is:
//!
//! 1. The holder tests the queued predicates, and finds none true.
//! 2. A new thread sees `entry` held, and joins the queue with a predicate that is true.
//! 3. The holder unlocks `entry`. No thread tests the new predicate.
//!
//! Two rules prevent this. First, if the queue has waiters, the holder keeps it locked from step 1
//! until after step 3. So a thread that locks the queue and finds `entry` owned knows that the
//! holder has yet to test the predicates. Second, only the holder may join an empty queue. So a
//! holder that finds the queue empty can unlock `entry` without locking the queue.

mod condition;
mod guard;
mod predicate_waiter;

use std::cell::UnsafeCell;
use std::fmt;
use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use lock_api::{RawMutex as _, RawMutexTimed as _};
use sync_raw::internal::hooks::{Awaited, Mode, OnBehalf, Wait, Waiting};
use sync_raw::internal::sys::{self, Cell};
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::{GuardState, abort_on_unwind, const_fn};

use crate::RawMutex;
use crate::wait_queue::{End, HandOffCounter, HandOffOutcome, Locked, WaitQueue};

pub use condition::Condition;
pub use guard::MonitorGuard;
use predicate_waiter::PredicateWaiter;

/// Data that one thread at a time may use, and on whose state threads can wait, with no notifies to
/// place.
///
/// A waiter names what it waits for as a predicate. The thread that leaves the monitor tests the
/// waiters' predicates, longest waiter first, and passes the monitor straight to one that is true.
/// So the predicate is true when the wait returns, and nobody is woken in vain.
///
/// ```
/// # use sync_futex as sync_kit;
/// use std::thread;
/// use sync_kit::Monitor;
///
/// let jobs = Monitor::new(Vec::new());
/// thread::scope(|scope| {
///     scope.spawn(|| jobs.enter().push("print"));
///     assert_eq!(jobs.enter_when(|jobs| !jobs.is_empty()).pop(), Some("print"));
/// });
/// ```
///
/// With [`Mutex`](crate::Mutex) and [`Condvar`](crate::Condvar) (Mesa's semantics), a notify is
/// only a hint: the notifier keeps the lock, others may get in before the waiter, and it has to
/// check again. That is faster where all wait for the same thing. A monitor is faster where they
/// wait for different things, but each exit costs a call of every waiting predicate. For explicit
/// signals with Hoare's semantics, see [`Condition`].
///
/// # Predicates
///
/// A predicate runs on other threads, but only while the thread that supplied it is waiting. It
/// should depend on `T` alone, because it is tested again only when a thread leaves the monitor,
/// and it must not use the monitor. If it panics, the panic is resumed in the thread that supplied
/// it. It must be `Send`:
///
/// ```compile_fail,E0277
/// # use sync_futex as sync_kit;
/// let limit = std::rc::Rc::new(1);
/// sync_kit::Monitor::new(0).enter_when(move |count| *count < *limit);
/// ```
///
/// # Fairness
///
/// Signallers come first, then waiters whose predicate is true, then threads that are entering,
/// which are treated as by a `Mutex`. But once the monitor has passed from waiter to waiter 64
/// times, an entrant that has waited 0.5 ms is let in. Nobody overtakes a signaller, so a thread
/// that signals for ever, and never leaves or waits, keeps entrants out.
///
/// # Deadlocks
///
/// Entering twice on one thread waits for ever. So can *nested monitors*: a wait releases only the
/// monitor that it is on, so a thread that waits in an inner one keeps the outer one shut, perhaps
/// against the only thread that could end its wait.
///
/// If the kernel refuses a futex call, the call panics or the process aborts.
///
/// # After `fork`
///
/// If a monitor or one of its conditions had waiters at a `fork`, the child must not use either
/// once the child has started threads. The waiters' queue nodes are on the stacks of the threads
/// left behind, which new threads reuse.
pub struct Monitor<T> {
    entry: RawMutex,
    urgent: WaitQueue<()>,
    predicate_waiters: WaitQueue<PredicateWaiter<T>>,
    hand_offs: HandOffCounter,
    /// How often the monitor has been left with predicate waiters queued, since a thread last came
    /// through the entry mutex. Only the holder uses this field and those below.
    passes: Cell<u64>,
    /// Identifies this monitor to a `Condition`. Its address would not do, since it can move.
    id: Cell<Option<NonZeroUsize>>,
    data: UnsafeCell<T>,
}

// SAFETY: only the holder touches the cells, and the entry mutex or a node's signal orders each
// holder after the previous one. Predicates run on the holder's thread.
unsafe impl<T: Send> Sync for Monitor<T> {}

/// How a wait for a predicate ended. The `PredicateWaiter` may carry a panic from the predicate.
enum WaitOutcome<T> {
    /// The thread accepted a hand-off, and holds the monitor.
    HandedOff(PredicateWaiter<T>),
    /// The deadline passed. The thread does not hold the monitor.
    TimedOut,
    /// The hand-off was revoked before the thread could accept it. It does not hold the monitor.
    Revoked(PredicateWaiter<T>),
}

/// After this many hand-offs in a row, a thread that is starving at the entry mutex goes ahead of
/// the predicate waiters.
const MOST_PASSES: u64 = sys::long_run(64);

impl<T> Monitor<T> {
    const_fn! {
        /// A monitor that nobody is in.
        pub const fn new(value: T) -> Self {
            Self {
                entry: RawMutex::new(),
                urgent: WaitQueue::new(),
                predicate_waiters: WaitQueue::new(),
                hand_offs: HandOffCounter::new(),
                passes: Cell::new(0),
                id: Cell::new(None),
                data: UnsafeCell::new(value),
            }
        }
    }

    /// The data, without the monitor.
    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }

    /// The data. Nobody else can be in a monitor that is borrowed mutably.
    pub fn get_mut(&mut self) -> &mut T {
        self.data.get_mut()
    }

    /// Waits until the monitor is free.
    #[inline]
    #[track_caller]
    pub fn enter(&self) -> MonitorGuard<'_, T> {
        self.admit(self.entrance().lock())
    }

    /// Enters if that needs no waiting.
    #[inline]
    #[track_caller]
    #[must_use = "the monitor is left as soon as this is dropped"]
    pub fn try_enter(&self) -> Option<MonitorGuard<'_, T>> {
        Some(self.admit(self.entrance().try_lock()?))
    }

    /// Waits up to `timeout` for the monitor to be free.
    #[track_caller]
    #[must_use = "the monitor is left as soon as this is dropped"]
    pub fn try_enter_for(&self, timeout: Duration) -> Option<MonitorGuard<'_, T>> {
        Some(self.admit(self.entrance().try_lock_for(timeout)?))
    }

    /// Waits until `deadline` for the monitor to be free.
    #[track_caller]
    #[must_use = "the monitor is left as soon as this is dropped"]
    pub fn try_enter_until(&self, deadline: Instant) -> Option<MonitorGuard<'_, T>> {
        Some(self.admit(self.entrance().try_lock_until(deadline)?))
    }

    /// Waits until the monitor is free and `predicate` is true.
    #[track_caller]
    pub fn enter_when(&self, predicate: impl FnMut(&T) -> bool + Send) -> MonitorGuard<'_, T> {
        self.enter_when_or(predicate, Deadline::NEVER)
            .unwrap_or_else(|| unreachable!("there is no deadline"))
    }

    /// Enters if the monitor is free and `predicate` is true.
    #[track_caller]
    #[must_use = "the monitor is left as soon as this is dropped"]
    pub fn try_enter_when(
        &self,
        predicate: impl FnOnce(&T) -> bool,
    ) -> Option<MonitorGuard<'_, T>> {
        self.try_enter().filter(|guard| predicate(guard))
    }

    /// [`enter_when`](Self::enter_when), giving up after `timeout`.
    #[track_caller]
    #[must_use = "the monitor is left as soon as this is dropped"]
    pub fn try_enter_when_for(
        &self,
        predicate: impl FnMut(&T) -> bool + Send,
        timeout: Duration,
    ) -> Option<MonitorGuard<'_, T>> {
        self.enter_when_or(predicate, Deadline::after(timeout))
    }

    /// [`enter_when`](Self::enter_when), giving up at `deadline`.
    #[track_caller]
    #[must_use = "the monitor is left as soon as this is dropped"]
    pub fn try_enter_when_until(
        &self,
        predicate: impl FnMut(&T) -> bool + Send,
        deadline: Instant,
    ) -> Option<MonitorGuard<'_, T>> {
        self.enter_when_or(predicate, Deadline::at(deadline))
    }

    #[track_caller]
    fn enter_when_or(
        &self,
        mut predicate: impl FnMut(&T) -> bool + Send,
        deadline: Deadline,
    ) -> Option<MonitorGuard<'_, T>> {
        let guard = self.enter_when_borrowed(&mut predicate, deadline);
        // Drop the predicate first. If its destructor panicked while the guard was being returned,
        // Rust would leak the guard.
        drop(predicate);
        guard
    }

    #[track_caller]
    fn enter_when_borrowed(
        &self,
        predicate: &mut (impl FnMut(&T) -> bool + Send),
        deadline: Deadline,
    ) -> Option<MonitorGuard<'_, T>> {
        let wait = if deadline == Deadline::NEVER { Wait::Unlimited } else { Wait::Timed };
        self.entrance().tag.check_order(Mode::Exclusive, wait);
        if let Some(guard) = self.try_enter() {
            return guard.hold_when(predicate, deadline);
        }
        let predicate_waiters = self.predicate_waiters.lock();
        if predicate_waiters.is_empty() || !self.entry.is_owned() {
            drop(predicate_waiters);
        } else {
            // Join without entering; the top of this file says why that is safe. Waiting at the
            // entry mutex, only to wait again inside, would double the wake-ups.
            match self.wait_for_predicate(predicate_waiters, predicate, deadline, || ()) {
                WaitOutcome::HandedOff(waiter) => {
                    let guard = MonitorGuard::new(self, GuardState::new());
                    waiter.resume_panic();
                    return Some(guard);
                }
                WaitOutcome::TimedOut => return None,
                WaitOutcome::Revoked(waiter) => waiter.resume_panic(),
            }
        }
        let guard = match deadline.instant() {
            Some(end) => self.try_enter_until(end),
            None => Some(self.enter()),
        };
        guard?.hold_when(predicate, deadline)
    }

    /// Joins `predicate_waiters`, unlocks that queue, calls `joined`, and waits for a hand-off.
    #[track_caller]
    fn wait_for_predicate(
        &self,
        predicate_waiters: Locked<'_, PredicateWaiter<T>>,
        predicate: &mut (impl FnMut(&T) -> bool + Send),
        deadline: Deadline,
        joined: impl FnOnce(),
    ) -> WaitOutcome<T> {
        let (is_dequeued, waiter) =
            predicate_waiters.join(End::Back, PredicateWaiter::new(predicate), |queue, place| {
                drop(queue);
                joined();
                let _waiting = self.waiting();
                place.wait(deadline).is_ok()
            });
        if !is_dequeued {
            WaitOutcome::TimedOut
        } else if self.report_hand_off(self.hand_offs.accept(&waiter.ticket)) {
            WaitOutcome::HandedOff(waiter)
        } else {
            WaitOutcome::Revoked(waiter)
        }
    }

    #[inline]
    fn admit(&self, state: GuardState) -> MonitorGuard<'_, T> {
        self.passes.set(0);
        MonitorGuard::new(self, state)
    }

    /// Enters through the entry mutex, for a waiter that still has a guard but timed out or missed
    /// its hand-off. It aborts instead of unwinding, since dropping that guard would leave the
    /// monitor.
    #[track_caller]
    fn reenter(&self) {
        let _site = OnBehalf::of_caller();
        abort_on_unwind(|| self.entry.lock());
        self.passes.set(0);
    }

    /// Passes the monitor on.
    ///
    /// # Safety
    ///
    /// The caller holds the monitor, and uses no borrow of the data until it holds it again.
    #[inline]
    unsafe fn leave(&self) {
        let _released = self.entry.tag.release(Mode::Exclusive);
        if self.urgent.signal_one() {
            return;
        }
        if self.predicate_waiters.is_empty() {
            self.entry.release();
        } else {
            // SAFETY: the caller's promise is the same.
            abort_on_unwind(|| unsafe { self.leave_to_predicate_waiters() });
        }
    }

    /// Tells the diagnostics that this thread waits to be passed the monitor.
    fn waiting(&self) -> Waiting {
        Waiting::begin(Awaited::Monitor, self.entry.tag.address())
    }

    /// The entry mutex, for a thread that is about to take it.
    #[inline]
    fn entrance(&self) -> &RawMutex {
        self.entry.tag.classify::<T>();
        &self.entry
    }

    /// If `holds`, tells the diagnostics that this thread was handed the monitor. Returns `holds`.
    #[track_caller]
    fn report_hand_off(&self, holds: bool) -> bool {
        self.entry.tag.adopt(Mode::Exclusive, holds)
    }

    /// # Safety
    ///
    /// As for [`leave`](Self::leave).
    #[inline(never)]
    unsafe fn leave_to_predicate_waiters(&self) {
        let passes = self.passes.get() + 1;
        self.passes.set(passes);
        // Predicate waiters could pass the monitor among themselves for ever, so let in a thread
        // that is starving at the entry mutex. That thread tests their predicates when it leaves.
        if passes >= MOST_PASSES && self.entry.hand_to_starving() {
            return;
        }
        if passes.is_multiple_of(MOST_PASSES) {
            // The entry mutex is not being unlocked, so nothing else wakes a thread that sleeps on
            // it. That thread must be awake to request a hand-off.
            self.entry.wake_a_waiter();
        }
        let mut pass = Ok(HandOffOutcome::Revoked);
        while let Ok(HandOffOutcome::Revoked) = pass {
            pass = self.hand_offs.pass(self.predicate_waiters.lock(), |waiter| {
                // SAFETY: this thread holds the monitor, and has locked the waiter's queue.
                unsafe { waiter.is_due(&*self.data.get()) }.then_some(&waiter.ticket)
            });
        }
        // No predicate is true. The queue stays locked until the entry mutex is unlocked.
        if let Err(_locked_queue) = pass {
            self.entry.release();
        }
    }
}

impl<T: Default> Default for Monitor<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for Monitor<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: fmt::Debug> fmt::Debug for Monitor<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Monitor");
        match self.try_enter() {
            Some(guard) => fields.field("data", &*guard),
            None => fields.field("data", &format_args!("<locked>")),
        }
        .finish()
    }
}

//! A monitor: an entry mutex that stays locked while it passes from one waiter to the next.
//!
//! Whoever leaves picks the next holder: a signaller from `urgent`, else the longest waiter in
//! `watching` whose predicate is true, else whoever wins the entry mutex.
//!
//! Only the holder adds to an empty queue, so a holder that finds one empty can trust that. If
//! `watching` is not empty, the entry mutex is unlocked only while `watching` is locked. So a thread that
//! locks `watching` and finds the entry mutex held may join without entering: the holder has yet to test
//! the predicates.

mod condition;
mod guard;
mod watcher;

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
use crate::wait_queue::{Baton, End, Locked, Passed, WaitQueue};

pub use condition::Condition;
pub use guard::MonitorGuard;
use watcher::Watcher;

/// Data that one thread at a time may use, and on whose state threads can wait, with no notifies to
/// place.
///
/// A waiter names what it waits for as a predicate. Whoever leaves the monitor tests the waiters'
/// predicates, longest waiter first, and passes the monitor straight to one that is true. So the
/// predicate is true when the wait returns, and nobody is woken in vain.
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
/// With [`Mutex`](crate::Mutex) and [`Condvar`](crate::Condvar) (Mesa's semantics), a notify is only
/// a hint: the notifier keeps the lock, others may get in before the waiter, and it has to check
/// again. That is faster where all wait for the same thing. A monitor is faster where they wait for
/// different things, but each exit costs a call of every waiting predicate. For explicit signals with
/// Hoare's semantics, see [`Condition`].
///
/// # Predicates
///
/// A predicate runs on other threads, though never while its own is running. It should depend on
/// `T` alone, because nothing else makes anybody test it again, and must not use the monitor. If it
/// panics, the panic is resumed in its own thread. It must be `Send`:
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
/// which are treated as by a `Mutex`. But once the monitor has passed from waiter to waiter 64 times,
/// an entrant that has waited 0.5 ms is let in. Nobody overtakes a signaller, so a thread that
/// signals for ever, and never leaves or waits, keeps entrants out.
///
/// # Deadlocks
///
/// Entering twice on one thread waits for ever. So can *nested monitors*: a wait releases only the
/// monitor that it is on, so a thread that waits in an inner one keeps the outer one shut, perhaps
/// against the only thread that could end its wait.
///
/// If the kernel refuses a futex call, the call panics or the process aborts.
pub struct Monitor<T> {
    entry: RawMutex,
    urgent: WaitQueue<()>,
    watching: WaitQueue<Watcher<T>>,
    baton: Baton,
    // The rest belongs to the holder.
    /// Exits since a thread last came through the entry mutex.
    passes: Cell<u64>,
    /// What conditions know this monitor by, since it can move.
    id: Cell<Option<NonZeroUsize>>,
    data: UnsafeCell<T>,
}

// SAFETY: only the holder touches the cells, and the entry mutex or a signal orders each holder after the
// last. Predicates run on the holder's thread.
unsafe impl<T: Send> Sync for Monitor<T> {}

/// How a wait for a predicate ended. A watcher may bring back the predicate's panic.
enum Watched<T> {
    /// Inside the monitor.
    Passed(Watcher<T>),
    TimedOut,
    /// Outside: it was away when it was passed the monitor.
    CameLate(Watcher<T>),
}

/// After this many passes in a row, a starving entrant goes ahead of the waiters.
const MOST_PASSES: u64 = sys::long_run(64);

impl<T> Monitor<T> {
    const_fn! {
        /// A monitor that nobody is in.
        pub const fn new(value: T) -> Self {
            Self {
                entry: RawMutex::new(),
                urgent: WaitQueue::new(),
                watching: WaitQueue::new(),
                baton: Baton::new(),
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
        // If this panicked while the guard was being returned, Rust would leak the guard.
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
            return guard.keep_when(predicate, deadline);
        }
        let watching = self.watching.lock();
        if watching.is_empty() || !self.entry.is_owned() {
            drop(watching);
        } else {
            // Waiting at the entry mutex, only to wait again inside, would double the wake-ups.
            match self.watch(watching, predicate, deadline, || ()) {
                Watched::Passed(watcher) => {
                    let guard = MonitorGuard::new(self, GuardState::new());
                    watcher.resume_panic();
                    return Some(guard);
                }
                Watched::TimedOut => return None,
                Watched::CameLate(watcher) => watcher.resume_panic(),
            }
        }
        let guard = match deadline.instant() {
            Some(end) => self.try_enter_until(end),
            None => Some(self.enter()),
        };
        guard?.keep_when(predicate, deadline)
    }

    /// Joins `watching`, calls `joined`, and waits to be passed the monitor.
    #[track_caller]
    fn watch(
        &self,
        watching: Locked<'_, Watcher<T>>,
        predicate: &mut (impl FnMut(&T) -> bool + Send),
        deadline: Deadline,
        joined: impl FnOnce(),
    ) -> Watched<T> {
        let (is_picked, watcher) =
            watching.join(End::Back, Watcher::new(predicate), |queue, place| {
                drop(queue);
                joined();
                let _waiting = self.waiting();
                place.wait(deadline).is_ok()
            });
        if !is_picked {
            Watched::TimedOut
        } else if self.note_passed(self.baton.collect(&watcher.claim)) {
            Watched::Passed(watcher)
        } else {
            Watched::CameLate(watcher)
        }
    }

    #[inline]
    fn admit(&self, state: GuardState) -> MonitorGuard<'_, T> {
        self.passes.set(0);
        MonitorGuard::new(self, state)
    }

    /// Comes back through the entry mutex, for a waiter that timed out behind a live guard.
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
        if self.watching.is_empty() {
            self.entry.release();
        } else {
            // SAFETY: the caller's promise is the same.
            abort_on_unwind(|| unsafe { self.leave_to_watchers() });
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

    /// Tells the diagnostics if the monitor has been passed to this thread, and returns `holds`.
    #[track_caller]
    fn note_passed(&self, holds: bool) -> bool {
        self.entry.tag.adopt(Mode::Exclusive, holds)
    }

    /// # Safety
    ///
    /// As for [`leave`](Self::leave).
    #[inline(never)]
    unsafe fn leave_to_watchers(&self) {
        let passes = self.passes.get() + 1;
        self.passes.set(passes);
        // Watchers could pass the monitor among themselves for ever. An entrant that is let in tests
        // their predicates as it leaves.
        if passes >= MOST_PASSES && self.entry.hand_to_starving() {
            return;
        }
        if passes.is_multiple_of(MOST_PASSES) {
            // The entry mutex is not being unlocked, so nothing else rouses an entrant to ask for a
            // hand-off.
            self.entry.wake_a_waiter();
        }
        let mut pass = Ok(Passed::TakenBack);
        while let Ok(Passed::TakenBack) = pass {
            pass = self.baton.pass(self.watching.lock(), |watcher| {
                // SAFETY: this thread holds the monitor, and has locked the queue that the watcher is in.
                unsafe { watcher.is_due(&*self.data.get()) }.then_some(&watcher.claim)
            });
        }
        if let Err(_watching) = pass {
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

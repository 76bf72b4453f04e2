//! Condition variables. A waiter joins a FIFO `WaitQueue` and then unlocks its mutex, so a notify
//! that follows the unlock always finds the waiter.
//!
//! Read `wait_in`, `notify` and `take_notified` in this file. `any.rs` adapts the same code to
//! other locks. The mutex's side of a deferred wake is in `mutex/deferred.rs`.
//!
//! # The queue
//!
//! `WaitQueue` (in `wait_queue/`) is a linked list with its own lock. Each waiter's node is on that
//! waiter's stack, and has its own futex word. `Locked::join` links the caller's node.
//! `Locked::scan` visits the nodes from the front, and *dequeues* (unlinks) those that its closure
//! chooses. Dropping the `Locked` guard unlocks the queue and then *signals* each dequeued waiter:
//! it sets the node's futex word, and wakes the waiter if it is asleep.
//!
//! `Place::wait` waits for that signal. At the deadline it locks the queue, and *cancels* (unlinks)
//! its own node. If the node has already been dequeued, it waits for the signal instead, so that a
//! timeout never loses a notification.
//!
//! `Began`, `Waiting` and `OnBehalf` only inform the optional diagnostics.
//!
//! # State
//!
//! The queue is the condvar's only state; the link described below is stored in the mutex. Each
//! waiter's node has a `Sleeper`, and is in one of these states. The queue's lock guards every
//! change between them.
//!
//! - *Waiting*: queued, and `notified` is `None`. Entered by the waiter, in `wait_in`.
//! - *Notified, wake deferred*: still queued, and `notified` is `Some`. Entered by `notify`. Later
//!   notifies skip this waiter. `notified` is never cleared afterwards.
//! - *Dequeued*: about to be signalled, after which the waiter locks its mutex and returns. Entered
//!   from the first state by `notify`, or from the second by the mutex's unlock.
//! - *Cancelled*: the waiter's deadline passed in one of the first two states, and it unlinked its
//!   own node. It reports a timeout only if `notified` is `None`.
//!
//! # Deferred wakes (wait morphing)
//!
//! A waiter that is woken while its mutex is held could only wait for that mutex. So for each
//! waiter, `notify` calls `RawMutex::defer_wakes_of`, which tries to record this condvar's offset
//! from the mutex, the *link*, in the mutex's *lock word* (the atomic that says whether it is
//! held). The holder's unlock then clears the link, calls `take_notified`, releases the mutex, and
//! signals the waiters, in that order. If a notify sets the link again before the release, the
//! compare-and-swap in `RawMutex::release_word` fails, and the holder repeats the first two steps.
//!
//! The wake is deferred if all of these are true. Otherwise `notify` signals the waiter itself.
//!
//! - The waiter uses `Condvar`, not `AnyCondvar`.
//! - Some thread, not necessarily the notifying one, owns the waiter's mutex. A mutex has no owner
//!   while an unlock has reserved it for a thread waiting in `lock` (the mutex's own *hand-off*,
//!   which does not use `wait_queue/hand_off.rs`).
//! - The mutex is *fenced*: its unlock is a compare-and-swap, not the usual plain store, which
//!   could erase the link.
//! - The lock word has no link to another condvar.
//! - The condvar is within 1 MiB of the mutex, so that the link fits.
//! - The build has no deadlock detection, and does not run under Miri.
//!
//! Each `Condvar` wait makes its mutex fenced for 255 unlocks (the most that an 8-bit count holds),
//! starting with the wait's own. So does a `lock` that was woken from a sleep, or was *starving*:
//! it had waited 0.5 ms and requested a hand-off.
//!
//! # The worst race: a timeout while a wake is deferred
//!
//! 1. A notifying thread sets waiter W's `notified`, counts W as woken, and stores the link.
//! 2. W's deadline passes. W locks the queue, finds its node still queued, and unlinks it.
//! 3. The mutex's holder unlocks, and follows the link to this condvar.
//!
//! If W reported a timeout, the notification of step 1 would be lost. So W checks `notified` after
//! step 2, on the last line of `wait_in`, and reports that it was notified. And if W could return
//! before step 3, its caller might free the condvar and leave the link dangling. But W must lock
//! the mutex to return, and the holder follows the link before it releases the mutex. So the
//! condvar is still alive in step 3, and `take_notified` simply does not find W.

mod any;

use std::ptr::NonNull;
use std::time::{Duration, Instant};

use lock_api::RawMutex as _;
use sync_raw::internal::hooks::{Awaited, Began, OnBehalf, Waiting, address_of};
use sync_raw::internal::sys::{self, Cell};
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::{GuardState, abort_on_unwind, const_fn, const_init};

use crate::mutex::RawMutex;
use crate::wait_queue::{Dequeued, End, Locked, Verdict, WaitQueue};

pub use any::{AnyCondvar, AnyGuard};

/// Lets a thread that holds a [`Mutex`](crate::Mutex) wait for another to change the data.
///
/// A wait never ends spuriously, `notify_one` wakes the longest waiter, and both notifies say
/// exactly how many they woke. With nobody waiting, a notify is one load. A woken thread competes
/// for the mutex like any other, so the data may have changed again: wait in a loop, or use
/// `wait_while`. For other locks there is [`AnyCondvar`], and [`Monitor`](crate::Monitor) needs no
/// notifies at all.
///
/// ```
/// # use sync_futex as sync_kit;
/// use std::thread;
/// use sync_kit::{Condvar, Mutex};
///
/// let (ready, changed) = (Mutex::new(false), Condvar::new());
/// thread::scope(|scope| {
///     scope.spawn(|| {
///         *ready.lock() = true;
///         changed.notify_one();
///     });
///     changed.wait_while(&mut ready.lock(), |ready| !*ready);
/// });
/// ```
///
/// A waiter spins for some microseconds before it sleeps, unless the thread's recent spins have
/// mostly failed. One condvar may be used with several mutexes. If the kernel refuses a futex call,
/// the process aborts.
///
/// # Notifying with the mutex held
///
/// If any thread holds the waiter's mutex during a notify, the wake is normally deferred until that
/// thread unlocks, so that the waiter does not wake only to block on the mutex. The waiter counts
/// as notified from the notify on, and will not report a timeout. The notify wakes the waiter at
/// once if the mutex is not held, and also if:
///
/// - the mutex has been unlocked 255 times since a thread last began a wait with it, or last locked
///   it after being woken in `lock` or starving there (see [`Mutex`](crate::Mutex#fairness));
/// - another condvar has already deferred a wake to the same unlock;
/// - the condvar is more than about 1 MiB from the mutex in memory, as when one is on a stack and
///   the other is on the heap or in a static; or
/// - the `deadlock_detection` feature is on, or the program runs under Miri.
///
/// # After `fork`
///
/// If a condvar had waiters at a `fork`, the child must not use it once the child has started
/// threads. The waiters' queue nodes are on the stacks of the threads left behind, which new
/// threads reuse. Unlocking a mutex to which the condvar has deferred a wake counts as a use.
pub type Condvar = sys::Condvar<crate::RawCondvar>;

/// The queue of a [`Condvar`].
#[derive(Debug)]
pub struct RawCondvar {
    waiters: WaitQueue<Sleeper>,
}

/// The payload of a waiter's queue node.
pub(crate) struct Sleeper {
    /// The mutex that the waiter releases and will lock again, or `None` for an [`AnyCondvar`]. The
    /// waiter borrows that mutex for the whole wait.
    mutex: Option<NonNull<RawMutex>>,
    /// `Some` once a notify has counted this waiter and deferred its wake to the unlock of `mutex`.
    /// The value tells the optional diagnostics when that happened.
    notified: Cell<Option<Began>>,
}

// SAFETY: the pointer stands for a `&RawMutex`.
unsafe impl Send for Sleeper {}

/// Waiters that an unlock has dequeued from a condvar. Dropping this wakes them.
pub(crate) type Notified = Dequeued<Sleeper>;

impl Sleeper {
    fn new(mutex: Option<&RawMutex>) -> Self {
        Self { mutex: mutex.map(NonNull::from), notified: Cell::new(None) }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Notify {
    One,
    All,
}

impl RawCondvar {
    const_fn! {
        const fn new() -> Self {
            Self { waiters: WaitQueue::new() }
        }
    }

    /// The wait of an [`AnyCondvar`]. `unlocked` must call its argument once, with the caller's
    /// lock released. Returns whether the wait timed out.
    fn wait_with(&self, deadline: Deadline, unlocked: impl FnOnce(&mut dyn FnMut())) -> bool {
        wait_in(self, self.waiters.lock(), Sleeper::new(None), deadline, unlocked)
    }

    /// # Safety
    ///
    /// The caller holds `mutex`.
    unsafe fn wait_until(&self, mutex: &RawMutex, deadline: Deadline) -> bool {
        // SAFETY: the caller's promise is the same.
        unsafe { self.wait_on_mutex(abort_on_unwind(|| self.waiters.lock()), mutex, deadline) }
    }

    /// # Safety
    ///
    /// The caller holds `mutex`.
    unsafe fn wait_on_mutex(
        &self,
        queue: Locked<'_, Sleeper>,
        mutex: &RawMutex,
        deadline: Deadline,
    ) -> bool {
        // A later holder of the mutex may rebuild a pointer to this condvar from the link.
        std::ptr::from_ref(self).expose_provenance();
        // Make the mutex fenced, so that a notify can defer its wake.
        mutex.expect_sleepers();
        wait_in(self, queue, Sleeper::new(Some(mutex)), deadline, |wait| {
            // SAFETY: the caller holds the mutex, and has it back before its guard is used.
            unsafe { mutex.unlock(GuardState::new()) };
            wait();
            mutex.lock();
        })
    }

    /// Notifies the first waiter that is not notified yet, or all such waiters, and returns how
    /// many. Those whose wakes are not deferred are dequeued, and are signalled when `queue` is
    /// dropped.
    #[inline(never)]
    fn notify(&self, whom: Notify) -> usize {
        let (mut queue, mut count) = (self.waiters.lock(), 0);
        queue.scan(|sleeper| {
            if sleeper.notified.get().is_some() {
                return Verdict::Skip;
            }
            count += 1;
            // SAFETY: the waiter is in the locked queue, so it still borrows its mutex and this
            // condvar, and it will lock that mutex before it returns.
            let deferring = unsafe {
                sleeper.mutex.map(|mutex| mutex.as_ref()).filter(|mutex| mutex.defer_wakes_of(self))
            };
            sleeper.notified.set(deferring.map(|mutex| Began::now(&mutex.tag)));
            match (deferring.is_some(), whom) {
                (true, Notify::One) => Verdict::Stop,
                (true, Notify::All) => Verdict::Skip,
                (false, Notify::One) => Verdict::DequeueAndStop,
                (false, Notify::All) => Verdict::Dequeue,
            }
        });
        count
    }

    /// Called by the unlock of `mutex`, before the mutex is released. Dequeues the waiters whose
    /// wakes were deferred to that unlock, and adds them to `notified`.
    ///
    /// Notifies work from the front, so all notified waiters come before all others, and the scan
    /// can stop at the first that is not notified.
    pub(crate) fn take_notified(&self, mutex: &RawMutex, notified: &mut Notified) {
        let mut queue = abort_on_unwind(|| self.waiters.lock());
        queue.scan(|sleeper| match sleeper.notified.get() {
            None => Verdict::Stop,
            Some(_) if sleeper.mutex == Some(mutex.into()) => Verdict::Dequeue,
            Some(_) => Verdict::Skip,
        });
        notified.append(queue.unlock());
    }
}

/// Waits, and has the diagnostics attribute the wait to the caller's source location. Returns
/// whether the wait timed out.
///
/// # Safety
///
/// The caller holds `mutex`.
#[track_caller]
pub unsafe fn wait_for_caller(condvar: &RawCondvar, mutex: &RawMutex, deadline: Deadline) -> bool {
    let _site = OnBehalf::of_caller();
    // SAFETY: the caller's promise is the same.
    unsafe { condvar.wait_until(mutex, deadline) }
}

/// [`wait_for_caller`] as parking_lot 0.12 has it, for one mutex at a time.
///
/// # Panics
///
/// With `mutex` still held, if the first waiter that is not yet notified uses a different one. The
/// other waiters are not checked.
///
/// # Safety
///
/// The caller holds `mutex`.
#[track_caller]
pub unsafe fn wait_with_sole_mutex(
    condvar: &RawCondvar,
    mutex: &RawMutex,
    deadline: Deadline,
) -> bool {
    let _site = OnBehalf::of_caller();
    let (mut queue, mut is_sole) = (condvar.waiters.lock(), true);
    queue.scan(|other| {
        if other.notified.get().is_some() {
            return Verdict::Skip;
        }
        is_sole = other.mutex == Some(mutex.into());
        Verdict::Stop
    });
    if !is_sole {
        drop(queue);
        panic!("attempted to use a condition variable with more than one mutex");
    }
    // SAFETY: the caller's promise is the same.
    unsafe { condvar.wait_on_mutex(queue, mutex, deadline) }
}

/// The body of every wait. Joins the queue, unlocks the queue, and calls `unlocked`, which must
/// release the caller's lock, call its argument, and take the lock again. Returns whether the wait
/// timed out.
fn wait_in(
    condvar: &RawCondvar,
    queue: Locked<'_, Sleeper>,
    sleeper: Sleeper,
    deadline: Deadline,
    unlocked: impl FnOnce(&mut dyn FnMut()),
) -> bool {
    let (has_cancelled, sleeper) = queue.join(End::Back, sleeper, |queue, place| {
        drop(queue);
        let mut has_cancelled = false;
        unlocked(&mut || {
            let _waiting = Waiting::begin(Awaited::Notification, address_of(condvar));
            if let Err(queue) = place.wait(deadline) {
                // The deadline passed and the node is cancelled. If the waiter had been notified,
                // tell the diagnostics that it woke before the mutex's unlock.
                has_cancelled = true;
                place.payload(&queue).notified.get().inspect(|began| began.wake_early());
            }
        });
        has_cancelled
    });
    // For the diagnostics, a waiter with a deferred wake was waiting for the mutex ever since the
    // notify.
    let notified = sleeper.notified.get();
    if let Some(began) = notified {
        began.end();
    }
    // A waiter that a notify has counted must not report a timeout, even if it cancelled its node.
    has_cancelled && notified.is_none()
}

impl Default for RawCondvar {
    fn default() -> Self {
        Self::new()
    }
}

// SAFETY: a waiter is queued before it unlocks, so no later notify misses it. It returns only after
// it was signalled or has cancelled, with the mutex held again, and aborts instead of unwinding.
unsafe impl lock_api::RawCondvar for RawCondvar {
    const INIT: Self = const_init!(Self::new());
    type RawMutex = RawMutex;

    unsafe fn wait(&self, mutex: &RawMutex, _: &mut GuardState) {
        // SAFETY: the caller's promise is the same.
        unsafe { self.wait_until(mutex, Deadline::NEVER) };
    }

    #[inline]
    fn notify_one(&self) -> bool {
        !self.waiters.is_empty() && self.notify(Notify::One) != 0
    }

    #[inline]
    fn notify_all(&self) -> usize {
        if self.waiters.is_empty() { 0 } else { self.notify(Notify::All) }
    }
}

// SAFETY: a timeout is reported only after the deadline, and only by a waiter that no notify
// counted.
unsafe impl lock_api::RawCondvarTimed for RawCondvar {
    fn checked_duration_to_instant(timeout: &Duration) -> Option<Instant> {
        Deadline::after(*timeout).instant()
    }

    unsafe fn wait_until(&self, mutex: &RawMutex, _: &mut GuardState, deadline: &Instant) -> bool {
        // SAFETY: the caller's promise is the same.
        unsafe { self.wait_until(mutex, Deadline::at(*deadline)) }
    }
}

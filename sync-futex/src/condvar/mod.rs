//! Condition variables: a wait queue, joined before the lock is let go.

mod any;

use std::ptr::NonNull;
use std::time::{Duration, Instant};

use lock_api::RawMutex as _;
use sync_raw::internal::hooks::{Awaited, Began, OnBehalf, Waiting, address_of};
use sync_raw::internal::sys::{self, Cell};
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::{GuardState, abort_on_unwind, const_fn, const_init};

use crate::mutex::RawMutex;
use crate::wait_queue::{End, Locked, Picked, Verdict, WaitQueue};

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
/// A waiter spins for some microseconds before it sleeps, unless that has not been paying. A notify
/// with the mutex held costs no more than one after the unlock, to which its wake is put off.
/// One condvar may be used with several mutexes. If the kernel refuses a futex call, the process
/// aborts.
pub type Condvar = sys::Condvar<crate::RawCondvar>;

/// The queue of a [`Condvar`].
#[derive(Debug)]
pub struct RawCondvar {
    waiters: WaitQueue<Sleeper>,
}

pub(crate) struct Sleeper {
    /// The lock that it has let go, if that is a [`RawMutex`]. Its wait borrows it.
    mutex: Option<NonNull<RawMutex>>,
    /// When a notify counted it and left it in the queue, for the unlock of `mutex` to wake.
    notified: Cell<Option<Began>>,
}

// SAFETY: the pointer stands for a `&RawMutex`.
unsafe impl Send for Sleeper {}

/// Waiters that are woken when this is dropped.
pub(crate) type Notified = Picked<Sleeper>;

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

    /// `unlocked` must call its argument once, with the caller's lock released. Returns whether the
    /// deadline came before a notify.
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
        // For a later holder of the mutex, who may be left a link to this condvar.
        std::ptr::from_ref(self).expose_provenance();
        mutex.expect_sleepers();
        wait_in(self, queue, Sleeper::new(Some(mutex)), deadline, |wait| {
            // SAFETY: the caller holds the mutex, and has it back before its guard is used.
            unsafe { mutex.unlock(GuardState::new()) };
            wait();
            mutex.lock();
        })
    }

    #[inline(never)]
    fn notify(&self, whom: Notify) -> usize {
        let (mut queue, mut count) = (self.waiters.lock(), 0);
        queue.pick(|sleeper| {
            if sleeper.notified.get().is_some() {
                return Verdict::Skip;
            }
            count += 1;
            // SAFETY: the sleeper is in the locked queue, so its wait still borrows its mutex and this
            // condvar, and will lock the one before it returns.
            let deferring = unsafe {
                sleeper.mutex.map(|mutex| mutex.as_ref()).filter(|mutex| mutex.defer_wakes_of(self))
            };
            sleeper.notified.set(deferring.map(|mutex| Began::now(&mutex.tag)));
            match (deferring.is_some(), whom) {
                (true, Notify::One) => Verdict::Stop,
                (true, Notify::All) => Verdict::Skip,
                (false, Notify::One) => Verdict::TakeAndStop,
                (false, Notify::All) => Verdict::Take,
            }
        });
        count
    }

    /// Adds those whose wakes were left to the unlock of `mutex`. They are the longest waiters, but for
    /// others that have been notified.
    pub(crate) fn take_notified(&self, mutex: &RawMutex, notified: &mut Notified) {
        let mut queue = abort_on_unwind(|| self.waiters.lock());
        queue.pick(|sleeper| match sleeper.notified.get() {
            None => Verdict::Stop,
            Some(_) if sleeper.mutex == Some(mutex.into()) => Verdict::Take,
            Some(_) => Verdict::Skip,
        });
        notified.append(queue.unlock());
    }
}

/// A wait that the diagnostics put down to its caller. Returns whether the deadline came before a notify.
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
/// With `mutex` still held, if another thread is waiting with a different one.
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
    queue.pick(|other| {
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

fn wait_in(
    condvar: &RawCondvar,
    queue: Locked<'_, Sleeper>,
    sleeper: Sleeper,
    deadline: Deadline,
    unlocked: impl FnOnce(&mut dyn FnMut()),
) -> bool {
    let (has_left, sleeper) = queue.join(End::Back, sleeper, |queue, place| {
        drop(queue);
        let mut has_left = false;
        unlocked(&mut || {
            let _waiting = Waiting::begin(Awaited::Notification, address_of(condvar));
            if let Err(queue) = place.wait(deadline) {
                has_left = true;
                place.payload(&queue).notified.get().inspect(|began| began.wake_early());
            }
        });
        has_left
    });
    // From its notify on, it was waiting for the mutex.
    let notified = sleeper.notified.get();
    if let Some(began) = notified {
        began.end();
    }
    has_left && notified.is_none()
}

impl Default for RawCondvar {
    fn default() -> Self {
        Self::new()
    }
}

// SAFETY: a waiter is queued before it unlocks, so no later notify misses it. It returns only when
// picked or cancelled, with the mutex held again, and aborts instead of unwinding.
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

// SAFETY: a timeout is reported only after the deadline, and only by a waiter that no notify counted.
unsafe impl lock_api::RawCondvarTimed for RawCondvar {
    fn checked_duration_to_instant(timeout: &Duration) -> Option<Instant> {
        Deadline::after(*timeout).instant()
    }

    unsafe fn wait_until(&self, mutex: &RawMutex, _: &mut GuardState, deadline: &Instant) -> bool {
        // SAFETY: the caller's promise is the same.
        unsafe { self.wait_until(mutex, Deadline::at(*deadline)) }
    }
}

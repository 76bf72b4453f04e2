//! A mutex between processes, whose next holder learns if the previous one died.
//!
//! Read the files in this order:
//!
//! 1. `robust`: libc's robust mutex, which does the locking and reports a dead owner.
//! 2. This file: the guards, and the `health` field, which remembers a death or a panic.
//! 3. `lender`: keeps leaked references sound when a thread exits while holding the mutex.
//! 4. `holdings`: each thread's list of held mutexes, for thread exit and `fork`.
//! 5. `object`, `name`, `mapping` and `namespace`: creating and opening the shared memory.
//!
//! | `health` | set by | the next locker gets |
//! | --- | --- | --- |
//! | `SOUND` | creation; `Recovery::repaired` | a guard |
//! | `DAMAGED` | a holder that panics; a locker that finds the owner dead | `OwnerDied` |
//! | `LOST` | dropping a `Recovery`; never changed again | `Unrecoverable` |
//!
//! Only the holder reads or writes `health`, so the lock orders those accesses and they are
//! `Relaxed`.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU16, AtomicU32, AtomicU64};
use std::time::{Duration, Instant};
use std::{fmt, ptr};

use lock_api::GuardNoSend;
use sync_raw::internal::wait::{Deadline, Idling, Spin};

use crate::header::Kind;
use crate::holdings::Hold;
use crate::lender::Lender;
use crate::object::{Control, MaybeRecipe, Object, Recipe, constructors};
use crate::robust::{Attempt, Patience, Robust};
use crate::{Error, LockError, Plain};

const SOUND: u32 = 0;
const DAMAGED: u32 = 1;
const LOST: u32 = 2;

/// A mutex in shared memory, with its data, that survives the death of its holder.
///
/// ```
/// # mod sync_kit { pub use sync_shared as shared; }
/// use sync_kit::shared::{LockError, Mutex};
///
/// // Two accounts that always add up to 100.
/// let accounts = Mutex::anonymous([100_u64, 0])?;
/// let mut held = match accounts.lock() {
///     Ok(guard) => guard,
///     Err(LockError::OwnerDied(mut damaged)) => {
///         damaged[1] = 100 - damaged[0];
///         damaged.repaired()
///     }
///     Err(other) => return Err(other.into()),
/// };
/// held[0] -= 10;
/// held[1] += 10;
/// # Ok::<(), sync_shared::Error>(())
/// ```
///
/// A holder counts as dead when its process or its thread ends, or when it panics. The compiler may
/// reorder or merge plain writes. So if the repair code relies on the order of a holder's writes,
/// the holder must put a `compiler_fence` between them.
///
/// It is libc's robust mutex underneath, so it is unfair, and a waiter can starve. A holder that is
/// stopped, not dead, keeps the others waiting. Except with glibc, a waiter sleeps by the wall
/// clock, so setting that back delays a timeout by as much.
///
/// If a process forks while it holds a guard, the mutex stays with the parent. In the child,
/// dropping the inherited guard does nothing, and the data must not be accessed through it.
///
/// If a guard is leaked, dropping the handle leaves the memory mapped. If the guard's thread ends,
/// references that were borrowed from the guard point from then on to a private copy of the data,
/// which lasts as long as the handle. This protection is complete only on Linux 5.14 or later;
/// `docs/processes.md` describes its limits on older kernels and under valgrind.
pub struct Mutex<T>(Object<State, T>);

#[repr(C)]
struct State {
    lock: Robust,
    health: AtomicU32,
    /// Unused here, but not free for reuse: a process that runs an older release on the same object
    /// counts its unlocks in the first element, as a hint for its own spinning threads.
    reserved: [AtomicU16; 2],
    /// The address of this `State` in the holder's mapping, or 0 when unlocked. A holder that dies
    /// leaves it set. Spinning threads poll it, and `Mutex::drop` uses it to detect a leaked guard.
    holder: AtomicU64,
}

// SAFETY: `State` is `repr(C)`. It consists of atomics and a libc mutex, which is integers and raw
// pointers in an `UnsafeCell`.
unsafe impl Control for State {
    const KIND: Kind = Kind::Mutex;
}

impl State {
    #[inline]
    fn address(&self) -> u64 {
        ptr::from_ref(self).addr() as u64
    }

    /// # Safety
    ///
    /// As for [`Robust::try_lock`].
    #[inline]
    unsafe fn lock(&self, patience: Patience) -> Attempt {
        // SAFETY: the caller keeps the memory mapped while the mutex is held.
        unsafe {
            match (self.lock.try_lock(), patience) {
                (Attempt::Busy, Patience::Until(deadline)) => self.wait(deadline),
                (Attempt::Busy, Patience::None) => self.lock.check_if_own(),
                (attempt, _) => attempt,
            }
        }
    }

    /// Spins for a while before blocking in libc, which would sleep at once. The spin tries the
    /// lock only when `holder` is 0, so a dead holder is normally found by the blocking call.
    ///
    /// # Safety
    ///
    /// As for [`Robust::try_lock`].
    #[cold]
    unsafe fn wait(&self, deadline: Deadline) -> Attempt {
        let mut attempt = Attempt::Busy;
        let is_over = || {
            if self.holder.load(Relaxed) == 0 {
                // SAFETY: the caller keeps the memory mapped while the mutex is held.
                attempt = unsafe { self.lock.try_lock() };
            }
            attempt != Attempt::Busy
        };
        if Spin::FOR_MUTEX.throttled(self, Idling::Sleep).until(deadline, is_over) {
            return attempt;
        }
        // SAFETY: the caller keeps the memory mapped while the mutex is held.
        unsafe { self.lock.lock_until(deadline) }
    }
}

impl<T: Plain> Mutex<T> {
    constructors!(value: T);

    fn recipe(value: T) -> MaybeRecipe<impl Fn(&Object<State, T>)> {
        let value = ManuallyDrop::new(value);
        let fill = move |object: &Object<State, T>| {
            object.control().lock.init();
            // SAFETY: there is room for a `T`, and plain data is only its bytes.
            unsafe { object.payloads().copy_from_nonoverlapping(&*value, 1) };
        };
        Ok(Recipe { payload_count: 1, fill })
    }
}

impl<T> Mutex<T> {
    /// Waits for the mutex.
    ///
    /// If this thread already holds it, the call fails with [`LockError::Deadlock`] instead of
    /// waiting.
    ///
    /// # Errors
    ///
    /// See [`LockError`]. Dropping `OwnerDied`, as `?` and `unwrap_or` do, makes the mutex
    /// unrecoverable. The same goes for the other ways to lock.
    #[inline]
    pub fn lock(&self) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        self.acquire(Patience::Until(Deadline::NEVER))
    }

    /// Takes the mutex if that needs no waiting.
    #[inline]
    pub fn try_lock(&self) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        self.acquire(Patience::None)
    }

    /// Waits up to `timeout` for the mutex.
    pub fn try_lock_for(&self, timeout: Duration) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        self.acquire(Patience::Until(Deadline::after(timeout)))
    }

    /// Waits until `deadline` for the mutex.
    pub fn try_lock_until(&self, deadline: Instant) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        self.acquire(Patience::Until(Deadline::at(deadline)))
    }

    #[inline]
    fn acquire(&self, patience: Patience) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
        // SAFETY: the lender belongs to `self`, which the result borrows.
        unsafe { acquire(self.0.lender(), patience) }
    }
}

/// # Safety
///
/// `lender` must belong to a `Mutex<T>` that stays borrowed for the lifetime of the result.
#[inline]
unsafe fn acquire<T>(
    lender: &Lender,
    patience: Patience,
) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
    // SAFETY: the lender belongs to a live `Mutex`, whose control block is a `State`.
    let state = unsafe { &*lender.control::<State>() };
    // SAFETY: the memory stays mapped while the mutex is held. The guard borrows the handle, and if
    // the guard is leaked, `Mutex::drop` sees that in `holder` and leaks the mapping.
    match (unsafe { state.lock(patience) }, patience) {
        (Attempt::Locked, _) => {}
        (Attempt::OwnerDied, _) => {
            // Record the damage before telling libc that the mutex is consistent. If this thread
            // dies between the two, libc reports a dead owner to the next locker again.
            state.health.fetch_max(DAMAGED, Relaxed);
            state.lock.mark_consistent();
        }
        (Attempt::HeldByCaller, _) => return Err(LockError::Deadlock),
        (Attempt::Busy, Patience::None) => return Err(LockError::WouldBlock),
        (Attempt::Busy, Patience::Until(_)) => return Err(LockError::TimedOut),
    }
    // Release pairs with the Acquire in `Mutex::drop`, as does the store in the guard's `drop`.
    state.holder.store(state.address(), Release);
    // SAFETY: this thread has just locked the mutex. If the guard is leaked, `Mutex::drop` leaks
    // the lender along with the mapping.
    let hold = unsafe { Hold::begin(lender) };
    let guard = MutexGuard { data: lender.data().cast(), hold, marker: PhantomData };
    match state.health.load(Relaxed) {
        SOUND => Ok(guard),
        DAMAGED => Err(LockError::OwnerDied(Recovery(guard))),
        _ => Err(LockError::Unrecoverable),
    }
}

impl<T> Drop for Mutex<T> {
    fn drop(&mut self) {
        // If `holder` is this mapping's address, a guard was leaked. The mutex is then a node of
        // its thread's robust list, and unmapping it would hide it, and that thread's other
        // mutexes, from the kernel. So leak the mapping. If the holder is really another process
        // that mapped the object at the same address, the leak is needless but harmless.
        //
        // Acquire pairs with the Release stores to `holder`. If a thread exited with a leaked guard
        // and a later holder has overwritten `holder`, the exiting thread's changes to the lender
        // happen before the lender is freed here.
        if self.0.control().holder.load(Acquire) == self.0.control().address() {
            self.0.leak();
        }
    }
}

// A panic is reported to the next holder.
impl<T> UnwindSafe for Mutex<T> {}
impl<T> RefUnwindSafe for Mutex<T> {}

impl<T> fmt::Debug for Mutex<T> {
    /// Does not lock the mutex, because that could consume the one `OwnerDied` report.
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Mutex").finish_non_exhaustive()
    }
}

/// Holds a shared [`Mutex`] until it is dropped. It cannot move to another thread.
#[must_use = "the mutex is unlocked as soon as this is dropped"]
pub struct MutexGuard<'a, T> {
    /// Points into the lender's view (its mapping for guards) as of when the mutex was locked.
    data: *mut T,
    hold: Hold,
    marker: PhantomData<(&'a Mutex<T>, &'a mut T, GuardNoSend)>,
}

// SAFETY: a shared reference to the guard gives access only to `&T`.
unsafe impl<T: Send + Sync> Sync for MutexGuard<'_, T> {}

// A panic that drops the guard is reported to the next holder.
impl<T> UnwindSafe for MutexGuard<'_, T> {}
impl<T> RefUnwindSafe for MutexGuard<'_, T> {}

impl<'a, T> MutexGuard<'a, T> {
    #[inline]
    fn lender(&self) -> &'a Lender {
        // SAFETY: the `Mutex` owns the lender, and is borrowed for `'a`.
        unsafe { &*self.hold.lender() }
    }

    #[inline]
    fn state(&self) -> &'a State {
        // SAFETY: the lender belongs to a `Mutex`, whose control block is a `State`.
        unsafe { &*self.lender().control() }
    }

    /// Unlocks, calls `work`, and locks again.
    pub(crate) fn around<R>(self, work: impl FnOnce() -> R) -> Result<(Self, R), LockError<'a, T>> {
        let lender = self.lender();
        drop(self);
        let result = work();
        // SAFETY: the lender came from a guard of a `Mutex<T>` that is borrowed for `'a`.
        Ok((unsafe { acquire(lender, Patience::Until(Deadline::NEVER)) }?, result))
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: either the mutex is held, or its thread has exited and `data` now points to a
        // private copy. Any bytes are a valid `T`, since a `Mutex` can be made only for a `Plain`
        // type.
        unsafe { &*self.data }
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as in `deref`.
        unsafe { &mut *self.data }
    }
}

impl<T> Drop for MutexGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // A guard that was inherited across `fork` must not unlock the parent's mutex.
        if !self.hold.end() {
            return;
        }
        let state = self.state();
        if self.hold.is_interrupted() {
            state.health.fetch_max(DAMAGED, Relaxed);
        }
        state.holder.store(0, Release);
        state.lock.unlock();
    }
}

impl<T: fmt::Debug> fmt::Debug for MutexGuard<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, formatter)
    }
}

impl<T: fmt::Display> fmt::Display for MutexGuard<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, formatter)
    }
}

/// A guard for a [`Mutex`] whose previous holder died. It gives access to the data, so that the
/// caller can repair it.
///
/// Dropping it without calling [`repaired`](Self::repaired) makes the mutex unrecoverable. If its
/// thread dies or panics instead, the next locker gets `OwnerDied` too.
#[derive(Debug)]
#[must_use = "dropping this makes the mutex unrecoverable"]
pub struct Recovery<'a, T>(MutexGuard<'a, T>);

impl<'a, T> Recovery<'a, T> {
    /// Declares the data consistent again, and returns an ordinary guard. The mutex stays locked.
    pub fn repaired(self) -> MutexGuard<'a, T> {
        // The repair's writes need not be ordered before this store. This thread still holds the
        // mutex, so if it dies after the store, libc reports that and `health` becomes `DAMAGED`
        // again.
        if !self.0.hold.is_inherited() {
            self.0.state().health.store(SOUND, Relaxed);
        }
        // SAFETY: the guard is moved out of a value that is never dropped.
        unsafe { ptr::read(&ManuallyDrop::new(self).0) }
    }
}

impl<T> Deref for Recovery<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Recovery<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<T> Drop for Recovery<'_, T> {
    fn drop(&mut self) {
        if !self.0.hold.is_interrupted() && !self.0.hold.is_inherited() {
            self.0.state().health.store(LOST, Relaxed);
        }
    }
}

//! A mutex whose next holder learns that the last one died.
//!
//! | `health` | set by | the next locker gets |
//! | --- | --- | --- |
//! | `SOUND` | `create`; `Recovery::repaired` | a guard |
//! | `DAMAGED` | a holder that panics; the next after one that died | `OwnerDied` |
//! | `LOST` | dropping a `Recovery`, final | `Unrecoverable` |
//!
//! The lock orders every access to it.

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
/// A holder dies when its process or its thread ends, or when it panics. The compiler may reorder or
/// merge plain writes, so a repair that relies on their order needs `compiler_fence` between them.
///
/// It is libc's robust mutex underneath, so it is unfair, and a waiter can starve. A holder that is
/// stopped, not dead, keeps the others waiting. Except with glibc, a waiter sleeps by the wall clock, so
/// setting that back delays a timeout by as much.
///
/// A guard that the child of a `fork` inherits stays the parent's: dropping it does nothing, and the child
/// must not reach the data through it.
///
/// If a guard is leaked, dropping the handle leaves the memory mapped. If its thread then ends, whatever
/// was borrowed from it turns into a private copy of the data, which lasts as long as the handle. That
/// takes Linux 5.14 to be complete; `docs/processes.md` says what older kernels and valgrind give.
pub struct Mutex<T>(Object<State, T>);

#[repr(C)]
struct State {
    lock: Robust,
    health: AtomicU32,
    /// Processes on an older release count their unlocks in the first half, as a hint for their own spinners.
    reserved: [AtomicU16; 2],
    /// The address at which the holder has mapped this, or 0.
    holder: AtomicU64,
}

// SAFETY: it is atomics and a libc mutex, which is plain integers and pointers in a cell.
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
        // SAFETY: the caller's promise is the same.
        unsafe {
            match (self.lock.try_lock(), patience) {
                (Attempt::Busy, Patience::Until(deadline)) => self.wait(deadline),
                (Attempt::Busy, Patience::None) => self.lock.ask_if_own(),
                (attempt, _) => attempt,
            }
        }
    }

    /// libc would sleep at once.
    ///
    /// # Safety
    ///
    /// As for [`Robust::try_lock`].
    #[cold]
    unsafe fn wait(&self, deadline: Deadline) -> Attempt {
        let mut attempt = Attempt::Busy;
        let is_over = || {
            if self.holder.load(Relaxed) == 0 {
                // SAFETY: the caller's promise is the same.
                attempt = unsafe { self.lock.try_lock() };
            }
            attempt != Attempt::Busy
        };
        if Spin::FOR_MUTEX.throttled(self, Idling::Nap).until(deadline, is_over) {
            return attempt;
        }
        // SAFETY: the caller's promise is the same.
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
        // SAFETY: it is this mutex's lender.
        unsafe { acquire(self.0.lender(), patience) }
    }
}

/// # Safety
///
/// `lender` belongs to a `Mutex<T>` that is borrowed for as long.
#[inline]
unsafe fn acquire<T>(
    lender: &Lender,
    patience: Patience,
) -> Result<MutexGuard<'_, T>, LockError<'_, T>> {
    // SAFETY: the caller promises it.
    let state = unsafe { &*lender.control::<State>() };
    // SAFETY: the handle's `drop` leaves the memory mapped while `holder` says that it has the lock.
    match (unsafe { state.lock(patience) }, patience) {
        (Attempt::Locked, _) => {}
        (Attempt::Inherited, _) => {
            // In this order, a death in between is reported again.
            state.health.fetch_max(DAMAGED, Relaxed);
            state.lock.mark_consistent();
        }
        (Attempt::HeldByCaller, _) => return Err(LockError::Deadlock),
        (Attempt::Busy, Patience::None) => return Err(LockError::WouldBlock),
        (Attempt::Busy, Patience::Until(_)) => return Err(LockError::TimedOut),
    }
    state.holder.store(state.address(), Release);
    // SAFETY: it leaves the lender alive too.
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
        // Unmapping a held lock would hide it, and the thread's other locks, from the kernel. Another
        // process may hold it at the same address, and then this is a needless leak. Acquire pairs with
        // the stores of later holders, which follow all that a dying one did to the lender.
        if self.0.control().holder.load(Acquire) == self.0.control().address() {
            self.0.leak();
        }
    }
}

// A panic is reported to the next holder.
impl<T> UnwindSafe for Mutex<T> {}
impl<T> RefUnwindSafe for Mutex<T> {}

impl<T> fmt::Debug for Mutex<T> {
    /// Never locks: that could use up the news of a death.
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Mutex").finish_non_exhaustive()
    }
}

/// Holds a shared [`Mutex`] until it is dropped. It cannot move to another thread.
#[must_use = "the mutex is unlocked as soon as this is dropped"]
pub struct MutexGuard<'a, T> {
    /// In the view that was current when it locked.
    data: *mut T,
    hold: Hold,
    marker: PhantomData<(&'a Mutex<T>, &'a mut T, GuardNoSend)>,
}

// SAFETY: a shared reference gives only `&T`.
unsafe impl<T: Send + Sync> Sync for MutexGuard<'_, T> {}

// A panic that drops the guard is reported to the next holder.
impl<T> UnwindSafe for MutexGuard<'_, T> {}
impl<T> RefUnwindSafe for MutexGuard<'_, T> {}

impl<'a, T> MutexGuard<'a, T> {
    #[inline]
    fn lender(&self) -> &'a Lender {
        // SAFETY: the handle owns it, and is borrowed.
        unsafe { &*self.hold.lender() }
    }

    #[inline]
    fn state(&self) -> &'a State {
        // SAFETY: the lender is a mutex's.
        unsafe { &*self.lender().control() }
    }

    /// Unlocks, calls `work`, and locks again.
    pub(crate) fn around<R>(self, work: impl FnOnce() -> R) -> Result<(Self, R), LockError<'a, T>> {
        let lender = self.lender();
        drop(self);
        let result = work();
        // SAFETY: the guard was of that mutex.
        Ok((unsafe { acquire(lender, Patience::Until(Deadline::NEVER)) }?, result))
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the lock is held, or the view has become private. Any bytes are a `T`, as only plain data gets a mutex.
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

/// Holds a [`Mutex`] whose last holder died, and lends its data for repair.
///
/// Dropping it without calling [`repaired`](Self::repaired) makes the mutex unrecoverable. If its
/// thread dies or panics instead, the next locker gets the same chance.
#[derive(Debug)]
#[must_use = "dropping this makes the mutex unrecoverable"]
pub struct Recovery<'a, T>(MutexGuard<'a, T>);

impl<'a, T> Recovery<'a, T> {
    /// Declares the data sound, and goes on holding the mutex.
    pub fn repaired(self) -> MutexGuard<'a, T> {
        // A death after the next line is found by libc, so the repair need not be ordered before it.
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

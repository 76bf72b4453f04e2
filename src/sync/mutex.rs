//! std's mutex: a [`RawMutex`], a poison flag and the data.

use std::cell::UnsafeCell;
use std::fmt;
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{LockResult, TryLockError, TryLockResult};

use lock_api::{GuardNoSend, RawMutex as _};
use sync_raw::internal::{GuardState, const_fn, unlocked};

use super::poison::{Holder, Poison};
use crate::RawMutex;

/// [`std::sync::Mutex`], with the speed and fairness of [`sync_kit::Mutex`](crate::Mutex).
///
/// A thread that panics while it holds the mutex *poisons* it. From then on the guard comes wrapped
/// in an error, as a warning that the data may be half changed.
///
/// ```
/// use std::thread;
/// use sync_kit::sync::Mutex;
///
/// static STOCK: Mutex<u32> = Mutex::new(3);
///
/// let buyer = thread::spawn(|| {
///     let mut stock = STOCK.lock().unwrap();
///     *stock = stock.checked_sub(5).expect("sold out");
/// });
/// assert!(buyer.join().is_err());
/// assert_eq!(*STOCK.lock().unwrap_err().into_inner(), 3);
/// ```
pub struct Mutex<T: ?Sized> {
    pub(super) raw: RawMutex,
    pub(super) poison: Poison,
    data: UnsafeCell<T>,
}

// SAFETY: only one thread at a time can access the data, as if each holder sent it to the next. So
// `T: Send` is enough.
unsafe impl<T: ?Sized + Send> Sync for Mutex<T> {}

// Poisoning reports a panic to later users of the data.
impl<T: ?Sized> UnwindSafe for Mutex<T> {}
impl<T: ?Sized> RefUnwindSafe for Mutex<T> {}

impl<T> Mutex<T> {
    const_fn! {
        /// An unlocked mutex around `value`.
        #[inline]
        pub const fn new(value: T) -> Self {
            Self { raw: unlocked!(RawMutex::INIT), poison: Poison::new(), data: UnsafeCell::new(value) }
        }
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Waits for the mutex and locks it. If this thread already holds it, the call deadlocks.
    ///
    /// # Errors
    ///
    /// If the mutex is poisoned. The mutex is still locked, and the error contains the guard.
    #[inline]
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        super::classified::<T, _>(&self.raw).lock();
        // SAFETY: this thread has just taken the mutex.
        unsafe { self.guard() }
    }

    /// Locks the mutex if that is possible without waiting.
    ///
    /// # Errors
    ///
    /// [`TryLockError::WouldBlock`] if the mutex is held, or is being handed off to a waiter.
    /// Otherwise [`TryLockError::Poisoned`], with the guard, if it is poisoned.
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        super::classified::<T, _>(&self.raw).try_lock().ok_or(TryLockError::WouldBlock)?;
        // SAFETY: this thread has just taken the mutex.
        Ok(unsafe { self.guard() }?)
    }

    /// Whether the mutex is poisoned. Another thread may change that at any moment.
    #[inline]
    pub fn is_poisoned(&self) -> bool {
        self.poison.is_set()
    }

    /// Clears the poison, so that locking returns `Ok` again. Call it once the data is consistent.
    #[inline]
    pub fn clear_poison(&self) {
        self.poison.clear();
    }

    /// Consumes the mutex and returns its data.
    ///
    /// # Errors
    ///
    /// If the mutex is poisoned. The error has the data.
    pub fn into_inner(self) -> LockResult<T>
    where
        T: Sized,
    {
        self.poison.check(self.data.into_inner())
    }

    /// Returns the data without locking, since `&mut self` proves that there is no other user.
    ///
    /// # Errors
    ///
    /// If the mutex is poisoned. The error has the reference.
    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        self.poison.check(self.data.get_mut())
    }

    /// # Safety
    ///
    /// This thread must hold the mutex, and must leave the unlocking to the guard.
    #[inline]
    unsafe fn guard(&self) -> LockResult<MutexGuard<'_, T>> {
        let guard =
            MutexGuard { mutex: self, holder: Holder::current(), _not_send: GuardNoSend::new() };
        self.poison.check(guard)
    }
}

impl<T> From<T> for Mutex<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: Default> Default for Mutex<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Mutex");
        match self.try_lock() {
            Ok(guard) => fields.field("data", &guard),
            Err(TryLockError::Poisoned(error)) => fields.field("data", error.get_ref()),
            Err(TryLockError::WouldBlock) => fields.field("data", &"<locked>"),
        };
        fields.field("poisoned", &self.is_poisoned()).finish_non_exhaustive()
    }
}

/// Keeps a [`Mutex`] locked until it is dropped, and dereferences to the data.
///
/// It is invariant in `T`, so it cannot be used to store a shorter-lived reference in the mutex:
///
/// ```compile_fail
/// # use sync_kit::sync::MutexGuard;
/// fn shorten<'a>(guard: MutexGuard<'a, &'static str>) -> MutexGuard<'a, &'a str> { guard }
/// ```
#[must_use = "the mutex is unlocked as soon as its guard is dropped"]
#[clippy::has_significant_drop]
pub struct MutexGuard<'a, T: ?Sized + 'a> {
    pub(super) mutex: &'a Mutex<T>,
    holder: Holder,
    /// `holder` describes the locking thread, so this guard is not `Send` even with the
    /// `send_guard` feature.
    _not_send: GuardNoSend,
}

// SAFETY: a shared reference to the guard gives access only to `&T`.
unsafe impl<T: ?Sized + Sync> Sync for MutexGuard<'_, T> {}

impl<T: ?Sized> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the guard holds the mutex.
        unsafe { &*self.mutex.data.get() }
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the guard holds the mutex, and `&mut self` excludes other borrows through it.
        unsafe { &mut *self.mutex.data.get() }
    }
}

impl<T: ?Sized> Drop for MutexGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.mutex.poison.before_unlock(self.holder);
        // SAFETY: the guard holds the mutex.
        unsafe { self.mutex.raw.unlock(GuardState::new()) };
    }
}

super::format_as_data!(MutexGuard);

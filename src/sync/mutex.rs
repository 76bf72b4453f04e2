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
/// A thread that panics while it holds the mutex *poisons* it. From then on the guard comes wrapped in
/// an error, as a warning that the data may be half changed.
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

// SAFETY: one thread at a time reaches the data, as if it were sent from each holder to the next.
unsafe impl<T: ?Sized + Send> Sync for Mutex<T> {}

// The poison tells of a panic.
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
    /// Waits for the mutex and takes it. A thread that already holds it waits for ever.
    ///
    /// # Errors
    ///
    /// If the mutex is poisoned. It is taken all the same, and the error has the guard.
    #[inline]
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        super::classified::<T, _>(&self.raw).lock();
        // SAFETY: this thread has just taken the mutex.
        unsafe { self.guard() }
    }

    /// Takes the mutex if that needs no wait.
    ///
    /// # Errors
    ///
    /// [`TryLockError::WouldBlock`] if it is held, or is being handed to a waiter. Otherwise
    /// [`TryLockError::Poisoned`], with the guard, if it is poisoned.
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

    /// Declares the data sound again, so that locking succeeds.
    #[inline]
    pub fn clear_poison(&self) {
        self.poison.clear();
    }

    /// Takes the data out.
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

    /// Lends the data without locking, since nobody else can reach the mutex.
    ///
    /// # Errors
    ///
    /// If the mutex is poisoned. The error has the reference.
    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        self.poison.check(self.data.get_mut())
    }

    /// # Safety
    ///
    /// This thread holds the mutex, and leaves the unlock to the guard.
    #[inline]
    unsafe fn guard(&self) -> LockResult<MutexGuard<'_, T>> {
        let guard =
            MutexGuard { mutex: self, holder: Holder::current(), _stays: GuardNoSend::new() };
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

/// Holds a [`Mutex`] until it is dropped, and lends its data.
///
/// It is invariant in `T`, so nothing short-lived can be written through it:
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
    /// `holder` describes one thread, so the guard stays on it even under `send_guard`.
    _stays: GuardNoSend,
}

// SAFETY: a shared guard lends only `&T`.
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
        // SAFETY: the guard holds the mutex, and is itself borrowed alone.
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

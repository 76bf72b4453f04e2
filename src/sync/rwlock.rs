//! std's reader-writer lock: a [`RawRwLock`], a poison flag and the data.

use std::cell::UnsafeCell;
use std::fmt;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::{LockResult, TryLockError, TryLockResult};

use lock_api::{GuardNoSend, RawRwLock as _, RawRwLockDowngrade as _};
use sync_raw::internal::{GuardState, const_fn, unlocked};

use super::poison::{Holder, Poison};
use crate::RawRwLock;

/// [`std::sync::RwLock`], with the speed and fairness of [`sync_kit::RwLock`](crate::RwLock).
///
/// A thread that panics while it writes *poisons* the lock. From then on every guard comes wrapped in an
/// error, as a warning that the data may be half changed. A reader's panic leaves no poison.
///
/// ```
/// use sync_kit::sync::RwLock;
///
/// let names = RwLock::new(vec!["ada"]);
/// names.write().unwrap().push("grace");
/// assert_eq!(names.read().unwrap().len(), 2);
/// ```
pub struct RwLock<T: ?Sized> {
    raw: RawRwLock,
    poison: Poison,
    data: UnsafeCell<T>,
}

// SAFETY: readers share the data, and a writer has it alone, as if it had been sent there.
unsafe impl<T: ?Sized + Send + Sync> Sync for RwLock<T> {}

// The poison tells of a panic.
impl<T: ?Sized> UnwindSafe for RwLock<T> {}
impl<T: ?Sized> RefUnwindSafe for RwLock<T> {}

impl<T> RwLock<T> {
    const_fn! {
        /// An unlocked lock around `value`.
        #[inline]
        pub const fn new(value: T) -> Self {
            Self { raw: unlocked!(RawRwLock::INIT), poison: Poison::new(), data: UnsafeCell::new(value) }
        }
    }
}

impl<T: ?Sized> RwLock<T> {
    /// Waits until no writer holds the lock or is ahead in line, and shares it with other readers. So a
    /// second read on one thread deadlocks if a writer arrives between the two.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned. It is taken all the same, and the error has the guard.
    #[inline]
    #[track_caller]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        super::classified::<T, _>(&self.raw).lock_shared();
        // SAFETY: this thread has just taken the lock for reading.
        self.poison.check(unsafe { self.read_guard() })
    }

    /// Shares the lock if that needs no wait.
    ///
    /// # Errors
    ///
    /// [`TryLockError::WouldBlock`] if [`read`](Self::read) would wait. Otherwise
    /// [`TryLockError::Poisoned`], with the guard, if the lock is poisoned.
    #[inline]
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        super::classified::<T, _>(&self.raw).try_lock_shared().ok_or(TryLockError::WouldBlock)?;
        // SAFETY: this thread has just taken the lock for reading.
        Ok(self.poison.check(unsafe { self.read_guard() })?)
    }

    /// Waits until nobody holds the lock, and takes it alone. A thread that has any guard of it waits
    /// for ever.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned. It is taken all the same, and the error has the guard.
    #[inline]
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        super::classified::<T, _>(&self.raw).lock_exclusive();
        // SAFETY: this thread has just taken the lock for writing.
        self.poison.check(unsafe { self.write_guard() })
    }

    /// Takes the lock alone if that needs no wait.
    ///
    /// # Errors
    ///
    /// [`TryLockError::WouldBlock`] if [`write`](Self::write) would wait. Otherwise
    /// [`TryLockError::Poisoned`], with the guard, if the lock is poisoned.
    #[inline]
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        super::classified::<T, _>(&self.raw)
            .try_lock_exclusive()
            .ok_or(TryLockError::WouldBlock)?;
        // SAFETY: this thread has just taken the lock for writing.
        Ok(self.poison.check(unsafe { self.write_guard() })?)
    }

    /// Whether the lock is poisoned. Another thread may change that at any moment.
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
    /// If the lock is poisoned. The error has the data.
    pub fn into_inner(self) -> LockResult<T>
    where
        T: Sized,
    {
        self.poison.check(self.data.into_inner())
    }

    /// Lends the data without locking, since nobody else can reach the lock.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned. The error has the reference.
    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        self.poison.check(self.data.get_mut())
    }

    /// # Safety
    ///
    /// This thread holds the lock for reading, and leaves the unlock to the guard.
    #[inline]
    unsafe fn read_guard(&self) -> RwLockReadGuard<'_, T> {
        // SAFETY: the pointer is to a field of `self`.
        let data = unsafe { NonNull::new_unchecked(self.data.get()) };
        RwLockReadGuard { raw: &self.raw, data }
    }

    /// # Safety
    ///
    /// This thread holds the lock for writing, and leaves the unlock to the guard.
    #[inline]
    unsafe fn write_guard(&self) -> RwLockWriteGuard<'_, T> {
        RwLockWriteGuard { lock: self, holder: Holder::current(), _stays: GuardNoSend::new() }
    }
}

impl<T> From<T> for RwLock<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: Default> Default for RwLock<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLock<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("RwLock");
        match self.try_read() {
            Ok(guard) => fields.field("data", &guard),
            Err(TryLockError::Poisoned(error)) => fields.field("data", error.get_ref()),
            Err(TryLockError::WouldBlock) => fields.field("data", &format_args!("<locked>")),
        };
        fields.field("poisoned", &self.is_poisoned()).finish_non_exhaustive()
    }
}

/// Shares an [`RwLock`] until it is dropped, and lends its data.
#[must_use = "the lock is unlocked as soon as its guard is dropped"]
#[clippy::has_significant_drop]
pub struct RwLockReadGuard<'a, T: ?Sized + 'a> {
    raw: &'a RawRwLock,
    /// A `&RwLock<T>` would not be covariant in `T`. A `&T` would promise that the data stays unchanged
    /// until a function that was given the guard returns, even if that drops the guard first.
    data: NonNull<T>,
}

// SAFETY: the guard lends only `&T`.
unsafe impl<T: ?Sized + Sync> Sync for RwLockReadGuard<'_, T> {}

impl<T: ?Sized> Deref for RwLockReadGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the guard borrows the lock, which owns the data, and keeps writers out.
        unsafe { self.data.as_ref() }
    }
}

impl<T: ?Sized> Drop for RwLockReadGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the guard holds the lock for reading.
        unsafe { self.raw.unlock_shared(GuardState::new()) };
    }
}

super::format_as_data!(RwLockReadGuard);

/// Holds an [`RwLock`] alone until it is dropped, and lends its data.
///
/// It is invariant in `T`, so nothing short-lived can be written through it:
///
/// ```compile_fail
/// # use sync_kit::sync::RwLockWriteGuard;
/// fn shorten<'a>(guard: RwLockWriteGuard<'a, &'static str>) -> RwLockWriteGuard<'a, &'a str> { guard }
/// ```
#[must_use = "the lock is unlocked as soon as its guard is dropped"]
#[clippy::has_significant_drop]
pub struct RwLockWriteGuard<'a, T: ?Sized + 'a> {
    lock: &'a RwLock<T>,
    holder: Holder,
    /// `holder` describes one thread, so the guard stays on it even under `send_guard`.
    _stays: GuardNoSend,
}

// SAFETY: a shared guard lends only `&T`.
unsafe impl<T: ?Sized + Sync> Sync for RwLockWriteGuard<'_, T> {}

impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    /// Turns the writer into a reader, with no other writer in between. The poison stays as it is.
    #[track_caller]
    pub fn downgrade(guard: Self) -> RwLockReadGuard<'a, T> {
        let lock = ManuallyDrop::new(guard).lock;
        // SAFETY: the guard held the lock for writing, and will not unlock it.
        unsafe {
            lock.raw.downgrade(GuardState::new());
            lock.read_guard()
        }
    }
}

impl<T: ?Sized> Deref for RwLockWriteGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the guard holds the lock alone.
        unsafe { &*self.lock.data.get() }
    }
}

impl<T: ?Sized> DerefMut for RwLockWriteGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the guard holds the lock alone, and is itself borrowed alone.
        unsafe { &mut *self.lock.data.get() }
    }
}

impl<T: ?Sized> Drop for RwLockWriteGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.lock.poison.before_unlock(self.holder);
        // SAFETY: the guard holds the lock for writing.
        unsafe { self.lock.raw.unlock_exclusive(GuardState::new()) };
    }
}

super::format_as_data!(RwLockWriteGuard);

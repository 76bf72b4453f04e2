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
/// A thread that panics while it holds a write guard *poisons* the lock. From then on every guard
/// comes wrapped in an error, as a warning that the data may be half changed. A panic under a read
/// guard does not poison the lock.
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

// SAFETY: readers on several threads share `&T`, which needs `T: Sync`. A writer on any thread gets
// `&mut T`, which needs `T: Send`.
unsafe impl<T: ?Sized + Send + Sync> Sync for RwLock<T> {}

// Poisoning reports a panic to later users of the data.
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
    /// Locks for reading, waiting until no writer holds the lock or is queued ahead of this thread.
    ///
    /// A thread that already holds a read guard deadlocks here if a writer has started to wait
    /// since the first read. A thread that holds the write guard always deadlocks.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned. The lock is still acquired, and the error contains the guard.
    ///
    /// # Panics
    ///
    /// If the lock would have more than 2^26 − 1 read guards.
    #[inline]
    #[track_caller]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        super::classified::<T, _>(&self.raw).lock_shared();
        // SAFETY: this thread has just taken the lock for reading.
        self.poison.check(unsafe { self.read_guard() })
    }

    /// Locks for reading if that is possible without waiting.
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

    /// Locks for writing, waiting until there is no other guard. If this thread already holds a
    /// read or write guard of this lock, the call deadlocks.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned. The lock is still acquired, and the error contains the guard.
    #[inline]
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        super::classified::<T, _>(&self.raw).lock_exclusive();
        // SAFETY: this thread has just taken the lock for writing.
        self.poison.check(unsafe { self.write_guard() })
    }

    /// Locks for writing if that is possible without waiting.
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

    /// Clears the poison, so that locking returns `Ok` again. Call it once the data is consistent.
    #[inline]
    pub fn clear_poison(&self) {
        self.poison.clear();
    }

    /// Consumes the lock and returns its data.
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

    /// Returns the data without locking, since `&mut self` proves that there is no other user.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned. The error has the reference.
    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        self.poison.check(self.data.get_mut())
    }

    /// # Safety
    ///
    /// This thread must hold the lock for reading, and must leave the unlocking to the guard.
    #[inline]
    unsafe fn read_guard(&self) -> RwLockReadGuard<'_, T> {
        // SAFETY: the pointer is to a field of `self`, so it is not null.
        let data = unsafe { NonNull::new_unchecked(self.data.get()) };
        RwLockReadGuard { raw: &self.raw, data }
    }

    /// # Safety
    ///
    /// This thread must hold the lock for writing, and must leave the unlocking to the guard.
    #[inline]
    unsafe fn write_guard(&self) -> RwLockWriteGuard<'_, T> {
        RwLockWriteGuard { lock: self, holder: Holder::current(), _not_send: GuardNoSend::new() }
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

/// Keeps an [`RwLock`] locked for reading until it is dropped, and dereferences to the data.
#[must_use = "the lock is unlocked as soon as its guard is dropped"]
#[clippy::has_significant_drop]
pub struct RwLockReadGuard<'a, T: ?Sized + 'a> {
    raw: &'a RawRwLock,
    /// A raw pointer, because a `&RwLock<T>` would not be covariant in `T`. A `&T` would be
    /// unsound: when the guard is passed to a function, the compiler may assume that the data is
    /// unchanged until that function returns, even if the function drops the guard earlier.
    data: NonNull<T>,
}

// SAFETY: the guard gives access only to `&T`.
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

/// Keeps an [`RwLock`] locked for writing until it is dropped, and dereferences to the data.
///
/// It is invariant in `T`, so it cannot be used to store a shorter-lived reference in the lock:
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
    /// `holder` describes the locking thread, so this guard is not `Send` even with the
    /// `send_guard` feature.
    _not_send: GuardNoSend,
}

// SAFETY: a shared reference to the guard gives access only to `&T`.
unsafe impl<T: ?Sized + Sync> Sync for RwLockWriteGuard<'_, T> {}

impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    /// Turns the write guard into a read guard, without letting another writer in between. This
    /// neither sets nor clears the poison.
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
        // SAFETY: the guard holds the lock for writing.
        unsafe { &*self.lock.data.get() }
    }
}

impl<T: ?Sized> DerefMut for RwLockWriteGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the guard holds the lock for writing, and `&mut self` excludes other borrows
        // through it.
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

//! Read-copy-update for one value.
//!
//! A reader publishes the address that it found, and then checks that it is still the current one. A
//! writer replaces the value, and then frees the old ones whose addresses nobody has published. [`Fencing`]
//! makes one side see the other.

mod hazards;

use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{fmt, hint};

use crossbeam_utils::CachePadded;
use sync_futex::ReentrantMutex;
use sync_raw::shim::{self, atomic::AtomicPtr};

use crate::fencing::Fencing;
use hazards::{Hazard, Hazards};

/// A value that readers use without waiting for writers, which replace it with new versions.
///
/// A read writes to no cache line that other threads use. A thread may hold any number of guards, and
/// may update while it does; each guard goes on showing the version that it found.
///
/// ```
/// # use sync_rwlock as sync_kit;
/// let limits = sync_kit::Rcu::new(vec![10]);
/// let before = limits.read();
/// limits.update(|old| [&old[..], &[20]].concat());
/// assert_eq!((before.len(), limits.read().len()), (1, 2));
/// ```
///
/// The cell can be written, so it is not covariant:
///
/// ```compile_fail
/// # use sync_rwlock as sync_kit;
/// fn shorten<'a>(cell: &'a sync_kit::Rcu<&'static str>) -> &'a sync_kit::Rcu<&'a str> {
///     cell
/// }
/// ```
///
/// # Garbage
///
/// An old version is dropped by the first update that finds it unread, after that update has let go
/// of its lock, or else with the cell. So there are never more old versions than there were guards
/// at the last update. A guard that is stuck or leaked keeps its own version, and nothing else.
///
/// The first read allocates 128 bytes for each of two slots a core, and at least 4 KiB. With more
/// threads than slots, or several guards on one thread, the cell adds slots as needed. It keeps them,
/// and every update has to look at them. Do not use it from a global allocator.
///
/// # Fairness
///
/// Writers take turns as on a `Mutex`, and never wait for readers. A reader starts again if an update
/// lands in the nanoseconds between its two looks at the value.
///
#[doc = crate::fencing::docs!()]
pub struct Rcu<T> {
    current: AtomicPtr<Version<T>>,
    fencing: Fencing,
    hazards: Hazards,
    /// The writers' lock. It is reentrant only so that nesting is a panic and not a deadlock.
    retired: CachePadded<ReentrantMutex<RefCell<Vec<Retired<T>>>>>,
    /// Owns values and writes them, so it is invariant.
    marker: PhantomData<(T, *mut T)>,
}

// SAFETY: the cell owns its values.
unsafe impl<T: Send> Send for Rcu<T> {}
// SAFETY: threads share values, and drop those that others made.
unsafe impl<T: Send + Sync> Sync for Rcu<T> {}

/// The byte gives each version its own address, even if `T` has no size.
struct Version<T>(T, #[expect(dead_code, reason = "only its size matters")] u8);

impl<T> Version<T> {
    fn allocate(value: T) -> *mut Self {
        Box::into_raw(shim::allocate(Self(value, 0)))
    }
}

/// Owns a version that readers may still be using, which a `Box` must not.
struct Retired<T>(*mut Version<T>);

impl<T> Drop for Retired<T> {
    fn drop(&mut self) {
        // SAFETY: it came from `allocate`. It is dropped only when unread, or with the cell.
        shim::free(unsafe { Box::from_raw(self.0) });
    }
}

impl<T> Rcu<T> {
    /// A cell whose first version is `value`.
    pub fn new(value: T) -> Self {
        Self {
            current: AtomicPtr::new(Version::allocate(value)),
            fencing: Fencing::new(),
            hazards: Hazards::new(),
            retired: CachePadded::new(ReentrantMutex::new(RefCell::default())),
            marker: PhantomData,
        }
    }

    /// The current version. It is never older than one that this thread has seen or stored.
    #[inline]
    pub fn read(&self) -> RcuGuard<'_, T> {
        let address = self.current.load(Relaxed).addr();
        let Some(hazard) = self.hazards.protect_in_own(address) else {
            return self.read_slowly(self.hazards.protect(address));
        };
        self.confirm(address, hazard).unwrap_or_else(|| self.read_slowly(hazard))
    }

    #[cold]
    fn read_slowly<'a>(&'a self, hazard: &'a Hazard) -> RcuGuard<'a, T> {
        loop {
            let address = self.current.load(Relaxed).addr();
            hazard.replace(address);
            if let Some(guard) = self.confirm(address, hazard) {
                return guard;
            }
        }
    }

    /// A guard, if `address`, which is in `hazard`, is still the current one.
    #[inline]
    fn confirm<'a>(&'a self, address: usize, hazard: &'a Hazard) -> Option<RcuGuard<'a, T>> {
        self.fencing.after_mark(&hazard.streak);
        // Acquire pairs with the store in `update`. Use this pointer, not the first: the address may
        // have been freed and reused in between.
        // SAFETY: `current` is never null.
        let version = unsafe { NonNull::new_unchecked(self.current.load(Acquire)) };
        if version.addr().get() != address {
            hint::cold_path();
            return None;
        }
        Some(RcuGuard { version, hazard, marker: PhantomData })
    }

    /// Makes `value` the current version.
    ///
    /// # Panics
    ///
    /// If called from within an [`update`](Self::update) of the same cell.
    #[track_caller]
    pub fn store(&self, value: T) {
        self.update(|_| value);
    }

    /// Replaces the current version with what `next` makes of it. `next` runs once, and no other
    /// writer comes between.
    ///
    /// # Panics
    ///
    /// If `next` does, or if it updates the same cell. The cell is then unchanged.
    #[track_caller]
    pub fn update(&self, next: impl FnOnce(&T) -> T) {
        self.fencing.prepare_to_write();
        let lock = self.retired.lock();
        let Ok(mut retired) = lock.try_borrow_mut() else {
            panic!("an Rcu was updated from within its own update");
        };
        if let Err(unfenced) = self.fencing.end_excuse() {
            unfenced.raise();
        }
        let old = self.current.load(Relaxed);
        // SAFETY: only writers free versions, and this is the only writer.
        self.current.store(Version::allocate(next(unsafe { &(*old).0 })), Release);
        retired.push(Retired(old));
        self.fencing.before_scan();
        let mut in_use: Vec<usize> = self.hazards.in_use().collect();
        in_use.sort_unstable();
        let mut unread = retired.extract_if(.., |old| in_use.binary_search(&old.0.addr()).is_err());
        // There is seldom more than one, which then needs no allocation.
        let garbage: (Option<_>, Vec<_>) = (unread.next(), unread.collect());
        drop(retired);
        drop(lock);
        drop(garbage);
    }

    /// The current version. Nobody can be reading a cell that is borrowed mutably.
    pub fn get_mut(&mut self) -> &mut T {
        // SAFETY: the cell owns the version, and no guard borrows the cell.
        unsafe { &mut (**self.current.get_mut()).0 }
    }

    /// The current version, without the cell.
    pub fn into_inner(self) -> T {
        let version = self.current.swap(ptr::null_mut(), Relaxed);
        // SAFETY: it came from `allocate`, and `drop` will not find it.
        unsafe { Box::from_raw(version) }.0
    }
}

impl<T> Drop for Rcu<T> {
    fn drop(&mut self) {
        let version = *self.current.get_mut();
        if !version.is_null() {
            drop(Retired(version));
        }
    }
}

impl<T: Default> Default for Rcu<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for Rcu<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: fmt::Debug> fmt::Debug for Rcu<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Rcu").field(&*self.read()).finish()
    }
}

/// Keeps one version of an [`Rcu`] alive until it is dropped. It may move between threads.
#[must_use = "the version may be dropped as soon as this is"]
pub struct RcuGuard<'a, T> {
    /// Not a reference, since the version may be freed before `drop` returns.
    version: NonNull<Version<T>>,
    hazard: &'a Hazard,
    marker: PhantomData<&'a T>,
}

// SAFETY: it is a `&T`, and any thread may clear the hazard.
unsafe impl<T: Sync> Send for RcuGuard<'_, T> {}
// SAFETY: it is a `&T`.
unsafe impl<T: Sync> Sync for RcuGuard<'_, T> {}

impl<T> Deref for RcuGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the hazard was published while this version was current, so no writer frees it.
        unsafe { &self.version.as_ref().0 }
    }
}

impl<T> Drop for RcuGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.hazard.clear();
    }
}

impl<T: fmt::Debug> fmt::Debug for RcuGuard<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, formatter)
    }
}

impl<T: fmt::Display> fmt::Display for RcuGuard<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, formatter)
    }
}

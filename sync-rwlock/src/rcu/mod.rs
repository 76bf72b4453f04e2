//! Read-copy-update for one value.
//!
//! A reader publishes the address that it found, and then checks that it is still the current one. A
//! writer replaces the value, and then frees the old ones whose addresses nobody has published. A fence
//! on each side makes one see the other.

mod dropping;
mod hazards;
mod versions;

use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::{fmt, hint};

use crossbeam_utils::CachePadded;
use sync_futex::ReentrantMutex;
use sync_raw::internal::hooks::{Awaited, Waiting, address_of};
use sync_raw::internal::sys::atomic::{AtomicPtr, fence};
use sync_raw::internal::wait::poll_for_long;

use hazards::{Hazard, Hazards};
use versions::{Owned, Retired, Returned, Version};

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
/// A reader never runs a destructor. An old version is dropped by the first update or [`reclaim`](Self::reclaim) that finds it unread, with
/// no lock held, or else with the cell. [`synchronize`](Self::synchronize) waits for that. So there are never more old versions than there were guards
/// at the last update. A guard that is stuck or leaked keeps its own version, and nothing else.
///
/// Reads allocate 4 KiB of slots for each 32 threads alive at once, and every update looks at those
/// in use. A thread's further guards take one of 32 spare slots, and beyond those share a count in
/// their version. So neither a read nor an update costs more with the number of guards. Do not use
/// the cell from a global allocator.
///
/// # Fairness
///
/// Writers take turns as on a `Mutex`, and never wait for readers. A reader starts again if an update
/// lands in the nanoseconds between its two looks at the value.
pub struct Rcu<T> {
    current: AtomicPtr<Version<T>>,
    hazards: Hazards,
    returned: Returned,
    /// The writers' lock. It is reentrant only so that nesting is a panic and not a deadlock.
    retired: CachePadded<ReentrantMutex<RefCell<Retired<T>>>>,
    /// Owns values and writes them, so it is invariant.
    marker: PhantomData<(T, *mut T)>,
}

// SAFETY: the cell owns its values.
unsafe impl<T: Send> Send for Rcu<T> {}
// SAFETY: threads share values, and drop those that others made.
unsafe impl<T: Send + Sync> Sync for Rcu<T> {}

// An update that panics publishes a whole version or none. Versions are shared, so the bounds are
// those of an `Arc`.
impl<T: RefUnwindSafe> UnwindSafe for Rcu<T> {}
impl<T: RefUnwindSafe> RefUnwindSafe for Rcu<T> {}

impl<T> Rcu<T> {
    /// A cell whose first version is `value`.
    pub fn new(value: T) -> Self {
        Self {
            current: AtomicPtr::new(Version::allocate(value)),
            hazards: Hazards::new(),
            returned: Returned::new(),
            retired: CachePadded::new(ReentrantMutex::new(RefCell::new(Retired::new()))),
            marker: PhantomData,
        }
    }

    /// The current version. It is never older than one that this thread has seen or stored.
    #[inline]
    pub fn read(&self) -> RcuGuard<'_, T> {
        let address = self.current.load(Relaxed).addr();
        let Some(hazard) = self.hazards.protect_in_own(address) else {
            return self.read_without_own_slot(address);
        };
        let version = self.confirm(address).unwrap_or_else(|| self.follow_updates(hazard));
        RcuGuard { version, claim: Claim::Hazard(hazard), marker: PhantomData }
    }

    #[cold]
    fn read_without_own_slot(&self, address: usize) -> RcuGuard<'_, T> {
        let kept = self.hazards.protect(address);
        let hazard = kept.unwrap_or_else(|| self.hazards.protect_briefly(address));
        let version = self.confirm(address).unwrap_or_else(|| self.follow_updates(hazard));
        let claim = kept.map(Claim::Hazard).unwrap_or_else(|| {
            // SAFETY: the hazard keeps it alive.
            unsafe { version.as_ref() }.count_guard();
            hazard.clear();
            Claim::Count(&self.returned)
        });
        RcuGuard { version, claim, marker: PhantomData }
    }

    /// Returns a version that `hazard` protects.
    #[cold]
    fn follow_updates(&self, hazard: &Hazard) -> NonNull<Version<T>> {
        loop {
            let address = self.current.load(Relaxed).addr();
            hazard.replace(address);
            if let Some(version) = self.confirm(address) {
                return version;
            }
        }
    }

    /// The version at `address`, which is in a hazard, if it is still the current one.
    #[inline]
    fn confirm(&self, address: usize) -> Option<NonNull<Version<T>>> {
        // Pairs with the fence in `publish`.
        fence(SeqCst);
        // Acquire pairs with the store in `publish`. Use this pointer, not the first: the address may
        // have been freed and reused in between.
        // SAFETY: `current` is never null.
        let version = unsafe { NonNull::new_unchecked(self.current.load(Acquire)) };
        if version.addr().get() != address {
            hint::cold_path();
            return None;
        }
        Some(version)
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
        self.collect_after(|retired| {
            let old = self.current.load(Relaxed);
            // SAFETY: only writers free versions, and this is the only writer.
            self.publish(next(unsafe { &(*old).value }));
            // SAFETY: it has just been replaced.
            retired.push(unsafe { Owned::new(old) });
        });
    }

    /// Drops the old versions that nobody is reading now. Without this they stay until the next update. It waits for no reader,
    /// but takes its turn among the writers.
    ///
    /// # Panics
    ///
    /// If called from within an [`update`](Self::update) of the same cell.
    #[track_caller]
    pub fn reclaim(&self) {
        self.collect_after(|_| ());
    }

    /// Returns once every version that was replaced before this call has been dropped, by this thread or another. Readers of later
    /// versions do not delay it, and updates go on meanwhile.
    ///
    /// ```
    /// # use sync_rwlock as sync_kit;
    /// use std::sync::Arc;
    ///
    /// let file = Arc::new("old.log");
    /// let log = sync_kit::Rcu::new(Arc::clone(&file));
    /// let reading = log.read();
    /// log.store(Arc::new("new.log"));
    /// std::thread::scope(|scope| {
    ///     scope.spawn(move || drop(reading));
    ///     log.synchronize();
    ///     assert_eq!(Arc::strong_count(&file), 1);
    /// });
    /// ```
    ///
    /// Readers tell nobody that they have left, which keeps them fast. So it sleeps and looks again, and may return late by an
    /// eighth of its wait, or 4 ms at most.
    ///
    /// # Panics
    ///
    /// If called from within an [`update`](Self::update) of the same cell, or from the destructor of one of its versions.
    ///
    /// # Deadlocks
    ///
    /// If the caller itself keeps a guard of an old version, or one has been leaked.
    #[track_caller]
    pub fn synchronize(&self) {
        let (end, is_dropping) = self
            .collect_after(|retired| (retired.count(), retired.droppers.includes_this_thread()));
        assert!(!is_dropping, "an Rcu was synchronized from the destructor of its own version");
        let _waiting = Waiting::begin(Awaited::Readers, address_of(self));
        poll_for_long(|| {
            self.reclaim();
            self.retired.lock().borrow().has_dropped_all_before(end)
        });
    }

    /// Runs `change` under the writers' lock. Then it takes out the versions that are unread, unlocks, and drops them.
    #[track_caller]
    fn collect_after<R>(&self, change: impl FnOnce(&mut Retired<T>) -> R) -> R {
        let lock = self.retired.lock();
        let Ok(mut retired) = lock.try_borrow_mut() else {
            panic!("an Rcu was updated from within its own update");
        };
        let result = change(&mut retired);
        let mut in_use: Vec<usize> = self.hazards.in_use().collect();
        in_use.sort_unstable();
        let garbage = retired.collect(&in_use, &self.returned);
        drop(retired);
        drop(lock);
        drop(garbage);
        result
    }

    /// For the writer. A reader that confirms the old version before the fence has left a hazard that shows after it.
    fn publish(&self, value: T) {
        self.current.store(Version::allocate(value), Release);
        fence(SeqCst);
    }

    /// The current version. Nobody can be reading a cell that is borrowed mutably.
    pub fn get_mut(&mut self) -> &mut T {
        // SAFETY: the cell owns the version, and no guard borrows the cell.
        unsafe { &mut (**self.current.get_mut()).value }
    }

    /// The current version, without the cell.
    pub fn into_inner(self) -> T {
        let version = self.current.swap(ptr::null_mut(), Relaxed);
        // SAFETY: it came from `allocate`, and `drop` will not find it.
        let version = unsafe { Box::from_raw(version) };
        // A value that is being returned would leak if an old version panicked.
        drop(self);
        version.value
    }
}

impl<T> Drop for Rcu<T> {
    fn drop(&mut self) {
        let version = *self.current.get_mut();
        if !version.is_null() {
            // SAFETY: the cell is at its end.
            drop(unsafe { Owned::new(version) });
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
    claim: Claim<'a>,
    marker: PhantomData<&'a T>,
}

/// What keeps a guard's version alive.
enum Claim<'a> {
    Hazard(&'a Hazard),
    Count(&'a Returned),
}

// SAFETY: it is a `&T`, and any thread may give up the claim.
unsafe impl<T: Sync> Send for RcuGuard<'_, T> {}
// SAFETY: it is a `&T`.
unsafe impl<T: Sync> Sync for RcuGuard<'_, T> {}

impl<T> Deref for RcuGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the claim was made while this version was current, so no writer frees it.
        unsafe { &(*self.version.as_ptr()).value }
    }
}

impl<T> Drop for RcuGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        match self.claim {
            Claim::Hazard(hazard) => hazard.clear(),
            // SAFETY: this guard is counted in a version of that cell, which starts with its header.
            Claim::Count(returned) => unsafe { returned.uncount_guard(self.version.cast()) },
        }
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

#[cfg(test)]
mod tests {
    use std::mem;
    use std::thread;

    use super::*;
    use sync_raw::internal::thread::{Pool, slots_per_page};

    #[test]
    fn the_slots_that_an_update_looks_at_do_not_grow_with_the_guards() {
        let cell = Rcu::new(());
        let leak = || (0..1_000).for_each(|_| mem::forget(cell.read()));
        (0..100).for_each(|_| thread::scope(|scope| _ = scope.spawn(leak)));
        assert!(cell.hazards.pools().map(Pool::length).sum::<usize>() <= 2 * slots_per_page());
    }
}

//! Read-copy-update for one value, with hazard pointers to tell when an old version can be freed.
//!
//! Read this file first, then [`hazards`] (the reader slots), [`versions`] (the life of a value)
//! and [`dropping`] (which only `synchronize` needs).
//!
//! # State
//!
//! - `current` points to the newest version. Writers replace it, under the writers' lock.
//! - A *hazard* is a reader slot that holds the address of a version in use. A reader sets it, and
//!   its guard clears it. If there is no slot that the guard can keep, the reader counts the guard
//!   in the version's reference count instead.
//! - `retired` is the writers' lock, and holds the versions that were replaced and may still be
//!   read. A writer adds the version that it replaces, and removes those that are no longer read.
//! - `returned` is a stack of retired versions whose last counted guard has been dropped. That
//!   guard pushes the version, and a writer takes the whole stack.
//!
//! # The race between a reader and a writer
//!
//! 1. The reader loads `current`.
//! 2. The writer replaces that version, finds its address in no hazard, and frees it.
//! 3. The reader stores the address in its hazard, too late.
//!
//! So the reader does not use the pointer yet. It runs a SeqCst fence, loads `current` again, and
//! starts over if the address has changed. The writer has a SeqCst fence between replacing
//! `current` and scanning the hazards. So the reader sees the new version, or the writer sees the
//! hazard.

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
/// A read writes to no cache line that other threads use. A thread may hold any number of guards,
/// and may update while it does; each guard keeps showing the version that it found.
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
/// A reader never runs a destructor. An old version is dropped by the first update or
/// [`reclaim`](Self::reclaim) that finds no guard for it, with no lock held, or else when the cell
/// is dropped. [`synchronize`](Self::synchronize) waits for that. So there are never more old
/// versions than there were guards at the last update. A guard that is held for long or leaked
/// keeps only its own version alive.
///
/// Reads allocate 4 KiB of reader slots for each 32 threads alive at once, and every update scans
/// the slots in use. A thread's further guards each take one of 32 spare slots, and beyond those
/// share a reference count in their version. So neither a read nor an update costs more as the
/// number of guards grows. Since reads allocate, do not use the cell from a global allocator.
///
/// # Fairness
///
/// Writers exclude each other with the fairness of a `Mutex`, and never wait for readers. A reader
/// loads the current version's address twice, a few nanoseconds apart, and retries if an update
/// lands in between.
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

    /// For a thread whose own slot is in use, or not allocated yet. If no slot is free for the
    /// guard to keep, a temporary one protects the version until the guard is counted in it.
    #[cold]
    fn read_without_own_slot(&self, address: usize) -> RcuGuard<'_, T> {
        let kept = self.hazards.protect(address);
        let hazard = kept.unwrap_or_else(|| self.hazards.protect_briefly(address));
        let version = self.confirm(address).unwrap_or_else(|| self.follow_updates(hazard));
        let claim = kept.map(Claim::Hazard).unwrap_or_else(|| {
            // SAFETY: the confirmed hazard keeps the version alive until it is cleared below.
            unsafe { version.as_ref() }.count_guard();
            hazard.clear();
            Claim::Count(&self.returned)
        });
        RcuGuard { version, claim, marker: PhantomData }
    }

    /// Retries until `hazard` holds the address of the current version, and returns that version.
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

    /// The caller has stored `address` in a hazard. Returns the version at that address if it is
    /// still the current one, in which case the hazard protects it.
    #[inline]
    fn confirm(&self, address: usize) -> Option<NonNull<Version<T>>> {
        // Pairs with the fence in `publish`.
        fence(SeqCst);
        // Acquire pairs with the store in `publish`. Use the pointer from this load, not from the
        // caller's: the first version may have been freed, and its address reused, in between.
        // SAFETY: `current` is never null while the cell is borrowed.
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
            // SAFETY: `old` came from `allocate`, and `publish` has just replaced it.
            retired.push(unsafe { Owned::new(old) });
        });
    }

    /// Drops the old versions that no thread is reading now. Without this call they stay until the
    /// next update. It waits for no reader, but does take the writers' lock.
    ///
    /// # Panics
    ///
    /// If called from within an [`update`](Self::update) of the same cell.
    #[track_caller]
    pub fn reclaim(&self) {
        self.collect_after(|_| ());
    }

    /// Returns once every version that was replaced before this call has been dropped, by this
    /// thread or another. Readers of later versions do not delay it, and updates can proceed
    /// meanwhile.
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
    /// To stay fast, readers wake no thread when they drop a guard. So this call polls, with sleeps
    /// in between, and may return late by an eighth of its wait, or 4 ms at most.
    ///
    /// # Panics
    ///
    /// If called from within an [`update`](Self::update) of the same cell, or from the destructor
    /// of one of its versions.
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

    /// Runs `change` under the writers' lock. Then it removes the retired versions that no thread
    /// reads, unlocks, and drops them.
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

    /// Makes `value` current. The caller holds the writers' lock. The fence pairs with the one in
    /// `confirm`: if a reader has confirmed the old version, a scan after this fence sees its
    /// hazard.
    fn publish(&self, value: T) {
        self.current.store(Version::allocate(value), Release);
        fence(SeqCst);
    }

    /// The current version. No thread can be reading a cell that is borrowed mutably.
    pub fn get_mut(&mut self) -> &mut T {
        // SAFETY: the cell owns the version, and no guard borrows the cell.
        unsafe { &mut (**self.current.get_mut()).value }
    }

    /// The current version, without the cell.
    pub fn into_inner(self) -> T {
        let version = self.current.swap(ptr::null_mut(), Relaxed);
        // SAFETY: the version came from `allocate`, and `drop` will find null in its place.
        let version = unsafe { Box::from_raw(version) };
        // Drop the old versions first. If one of their destructors panicked while the value was
        // being returned, the value would leak.
        drop(self);
        version.value
    }
}

impl<T> Drop for Rcu<T> {
    fn drop(&mut self) {
        let version = *self.current.get_mut();
        if !version.is_null() {
            // SAFETY: the version came from `allocate`, and the cell is being dropped, so no guard
            // can use it any more.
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
    /// Not a reference, because a writer may free the version before this guard's `drop` returns.
    version: NonNull<Version<T>>,
    claim: Claim<'a>,
    marker: PhantomData<&'a T>,
}

/// What keeps a guard's version alive.
enum Claim<'a> {
    Hazard(&'a Hazard),
    Count(&'a Returned),
}

// SAFETY: the guard acts as a `&T`, and any thread may clear its hazard or lower its count.
unsafe impl<T: Sync> Send for RcuGuard<'_, T> {}
// SAFETY: a shared guard only gives out `&T`.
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
            // SAFETY: this guard is counted in a version of the cell that `returned` belongs to. A
            // `Version` starts with its `Header`, so the cast is valid.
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

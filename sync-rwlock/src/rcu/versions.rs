//! The life of an `Rcu`'s values: current, then retired, then dropped.
//!
//! A retired version goes through two stages. First it stays in `in_hazards`, where every update
//! checks it, until no hazard holds its address. There are few such versions. Then, if guards are
//! counted in it, it moves to `counted`, which may hold many. The last of those guards pushes it on
//! the [`Returned`] stack, so updates need not check it until then.

use std::collections::BTreeMap;
use std::panic::RefUnwindSafe;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use sync_raw::internal::sys::atomic::AtomicUsize;
use sync_raw::internal::sys::{self, Cell};

use super::dropping::{AtWork, Droppers};

/// A value and its header. The header comes first, so the two have the same address. It also makes
/// that address unique when `T` is zero-sized.
#[repr(C)]
pub(super) struct Version<T> {
    header: Header,
    pub(super) value: T,
}

pub(super) struct Header {
    /// The number of guards that are counted here and have no hazard, plus one for the cell. A
    /// writer drops the cell's reference once the version is retired and in no hazard, since from
    /// then on no reader can add to the count.
    references: AtomicUsize,
    /// The link in [`Returned`]. Only the thread that pushes this version writes it, and only the
    /// writer that takes the stack reads it. It is an address and not a pointer, because the
    /// version at that address may be freed, and the address reused by another, before the push
    /// succeeds.
    next: Cell<usize>,
}

// No panic can leave `next` half changed.
impl RefUnwindSafe for Header {}

/// Owns a version that readers may still be using. A `Box` would claim unique access to it.
pub(super) struct Owned<T>(NonNull<Version<T>>);

/// A stack of retired versions whose last counted guard has gone.
pub(super) struct Returned(AtomicUsize);

/// What the writers keep under their lock.
pub(super) struct Retired<T> {
    /// Versions whose address may still be in a hazard.
    in_hazards: Vec<Numbered<T>>,
    /// Versions that only counted guards keep alive, by address.
    counted: BTreeMap<usize, Numbered<T>>,
    /// How many have ever been retired.
    count: u64,
    pub(super) droppers: Droppers,
}

/// A version, and how many were retired before it.
type Numbered<T> = (Owned<T>, u64);

/// The versions to drop after unlocking. There is seldom more than one, so one is kept outside the
/// `Vec` and needs no allocation. The `AtWork` is dropped after them, even if a destructor panics.
pub(super) type Garbage<T> = (Option<Owned<T>>, Vec<Owned<T>>, Option<AtWork>);

impl<T> Version<T> {
    pub(super) fn allocate(value: T) -> *mut Self {
        let header = Header { references: AtomicUsize::new(1), next: Cell::new(0) };
        Box::into_raw(sys::allocate(Self { header, value }))
    }

    /// Counts one more guard. The caller's hazard must protect this version. The Release store that
    /// then clears the hazard makes the new count visible to writers.
    pub(super) fn count_guard(&self) {
        // Only leaked guards on a 32-bit machine come near this.
        if self.header.references.fetch_add(1, Relaxed) > usize::MAX / 2 {
            std::process::abort();
        }
    }
}

impl<T> Owned<T> {
    /// # Safety
    ///
    /// `version` is from [`Version::allocate`], and is no longer the cell's current one.
    pub(super) unsafe fn new(version: *mut Version<T>) -> Self {
        // SAFETY: a box is not null.
        Self(unsafe { NonNull::new_unchecked(version) })
    }

    fn header(&self) -> &Header {
        // SAFETY: the version lives as long as `self`.
        unsafe { self.0.cast().as_ref() }
    }

    /// Drops the cell's reference, once no hazard holds this version's address. Returns whether no
    /// guard is counted in it either.
    fn drop_own_reference(&self) -> bool {
        let references = &self.header().references;
        // Acquire pairs with the Release in `uncount_guard`.
        references.load(Acquire) == 1 || references.fetch_sub(1, Acquire) == 1
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: the version came from `allocate`. An `Owned` is dropped only when no guard uses
        // its version, or together with the cell.
        sys::free(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

impl Returned {
    pub(super) fn new() -> Self {
        Self(AtomicUsize::new(0))
    }

    /// # Safety
    ///
    /// `version` belongs to the same cell, and the caller gives up a guard that was counted in it.
    #[cold]
    pub(super) unsafe fn uncount_guard(&self, version: NonNull<Header>) {
        // SAFETY: the caller's count keeps the version alive. If that is the last reference, no
        // writer frees the version until the push below has succeeded.
        let (references, next) = unsafe { (&version.as_ref().references, &version.as_ref().next) };
        // AcqRel orders the other guards' reads before the last guard's push, and so before the
        // writer that frees the version.
        if references.fetch_sub(1, AcqRel) == 1 {
            // Release pairs with the Acquire in `take`.
            self.0.update(Release, Relaxed, |top| {
                next.set(top);
                version.addr().get()
            });
        }
    }

    fn take(&self) -> usize {
        if self.0.load(Relaxed) == 0 { 0 } else { self.0.swap(0, Acquire) }
    }
}

impl<T> Retired<T> {
    pub(super) fn new() -> Self {
        Self {
            in_hazards: Vec::new(),
            counted: BTreeMap::new(),
            count: 0,
            droppers: Droppers::default(),
        }
    }

    pub(super) fn push(&mut self, version: Owned<T>) {
        self.in_hazards.push((version, self.count));
        self.count += 1;
    }

    pub(super) fn count(&self) -> u64 {
        self.count
    }

    /// Whether the first `end` versions that were retired have all been dropped.
    pub(super) fn has_dropped_all_before(&self, end: u64) -> bool {
        let mut kept = self.in_hazards.iter().chain(self.counted.values());
        kept.all(|&(_, number)| number >= end) && !self.droppers.has_any_before(end)
    }

    /// Removes and returns the versions that no thread reads. `hazards` must be sorted, and must
    /// come from a scan after the last `push`.
    pub(super) fn collect(&mut self, hazards: &[usize], returned: &Returned) -> Garbage<T> {
        let (Self { in_hazards, counted, .. }, mut garbage) =
            (&mut *self, (None, Vec::new(), None));
        let mut oldest = u64::MAX;
        let mut discard = |(version, number): Numbered<T>| {
            oldest = oldest.min(number);
            garbage.1.extend(garbage.0.replace(version));
        };
        let is_unnamed =
            |(old, _): &mut Numbered<T>| hazards.binary_search(&old.0.addr().get()).is_err();
        for (version, number) in in_hazards.extract_if(.., is_unnamed) {
            if version.drop_own_reference() {
                discard((version, number));
            } else {
                counted.insert(version.0.addr().get(), (version, number));
            }
        }
        let mut link = returned.take();
        while let Some((version, number)) = counted.remove(&link) {
            link = version.header().next.get();
            discard((version, number));
        }
        if garbage.0.is_some() && std::mem::needs_drop::<T>() {
            garbage.2 = Some(self.droppers.enter(oldest));
        }
        garbage
    }
}

//! Finding and locking the bucket of a hash.
//!
//! A map has no buckets until its first insert or reservation. That allocates the *roots*, which
//! divide the positions equally. Any bucket can [split](super::growth) later, and the first split
//! creates the [directory](super::directory) if there is none yet.
//!
//! A thread finds its bucket without a lock, so the bucket may be split before the thread locks it:
//!
//! 1. The splitting thread holds the bucket's write lock. It moves the upper half of the range to a
//!    new bucket, updates the directory, and unlocks.
//! 2. The first thread gets the lock, and sees that its position is beyond the bucket's `last`.
//! 3. It unlocks and repeats the lookup. The unlock in step 1 happens before the lock in step 2, so
//!    this time it sees the updated directory.
//!
//! A bucket is never freed or moved before the map is dropped, so a stale pointer to it is valid.
//! Its range only ever shrinks from the top, so `last` is the only bound to check.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::panic::UnwindSafe;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use sync_raw::internal::const_fn;
use sync_raw::internal::sys::atomic::AtomicPtr;

use super::TryReserveError;
use super::block::Block;
use super::bucket::{Bucket, Reading, Table, Writing};
use super::count::Uncounted;
use super::directory::Directory;
use super::hash::{Mixed, part_of, start_of};
use super::held::{Access, Holders};
use super::shape::Shape;

/// Everything in a map except its hasher.
pub(super) struct Buckets<K, V> {
    /// Null, or a [`Block`] of the roots. It is set once.
    roots: AtomicPtr<u8>,
    /// Null, or a [`Block`] of one [`Directory`]. It is set once.
    directory: AtomicPtr<u8>,
    pub(super) holders: Holders,
    owns: PhantomData<Box<Bucket<K, V>>>,
}

// The same bounds as for a `HashMap` in a `RefCell`.
impl<K: UnwindSafe, V: UnwindSafe> UnwindSafe for Buckets<K, V> {}

/// What a writer intends to do, and so what [`Buckets::prepare`] must do to the bucket first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Need {
    /// Change a value.
    Value,
    /// Change a value or remove an entry. The bucket must be [dirty](super::count).
    Removal,
    /// Change, remove or insert. The bucket must be dirty, and have room for one more entry.
    Room,
}

impl Need {
    /// The fast path's check: whether this is still the bucket of `hash`, and the writer can skip
    /// [`Buckets::prepare`].
    #[inline(always)]
    fn is_met_by<K, V>(self, locked: &Writing<'_, K, V>, hash: Mixed) -> bool {
        (hash.position <= locked.last && !locked.is_contended())
            && (self == Self::Value || !locked.bucket.uncounted.is_clean())
            && (self != Self::Room || locked.has_room() && !locked.lacks_hint)
    }
}

/// The block that `place` points to, if it has been set.
///
/// # Safety
///
/// `place` is null, or points to a block of `length` elements of type `T` that stays allocated
/// while `place` is borrowed.
#[inline]
unsafe fn block_in<T>(place: &AtomicPtr<u8>, length: usize) -> Option<&[T]> {
    // SAFETY: the caller promises it. Acquire pairs with the Release in `fill`.
    NonNull::new(place.load(Acquire)).map(|raw| unsafe { Block::elements(raw, length).as_ref() })
}

/// # Safety
///
/// As for [`block_in`], and `place` is not used again.
unsafe fn take_block<T>(place: &mut AtomicPtr<u8>, length: usize) -> Option<Block<T>> {
    // SAFETY: the caller promises it.
    NonNull::new(*place.get_mut()).map(|raw| unsafe { Block::from_raw(raw, length) })
}

/// Stores `block` in `place` if that is still null. When threads race to do so, none waits: one
/// wins, and the others drop their blocks.
fn fill<T>(place: &AtomicPtr<u8>, block: Block<T>) {
    let (length, raw) = (block.len(), block.into_raw());
    if place.compare_exchange(ptr::null_mut(), raw.as_ptr(), AcqRel, Acquire).is_err() {
        // SAFETY: the exchange failed, so no other thread has seen the block.
        drop(unsafe { Block::<T>::from_raw(raw, length) });
    }
}

impl<K, V> Buckets<K, V> {
    const_fn! {
        pub(super) const fn new(shape: Shape) -> Self {
            let (roots, directory) = (AtomicPtr::new(ptr::null_mut()), AtomicPtr::new(ptr::null_mut()));
            Self { roots, directory, holders: Holders::new(shape), owns: PhantomData }
        }
    }

    #[inline]
    pub(super) fn shape(&self) -> Shape {
        self.holders.shape
    }

    #[inline]
    pub(super) fn roots(&self) -> Option<&[Bucket<K, V>]> {
        // SAFETY: `make_roots` stores a block of that length, and the shape does not change once
        // the roots exist.
        unsafe { block_in(&self.roots, self.shape().roots()) }
    }

    #[inline]
    pub(super) fn directory(&self) -> Option<&Directory<K, V>> {
        // SAFETY: `make_directory` stores a block of one directory.
        unsafe { block_in(&self.directory, 1) }?.first()
    }

    /// The roots, which are allocated first if they do not exist yet.
    #[cold]
    pub(super) fn make_roots(&self) -> Result<&[Bucket<K, V>], TryReserveError> {
        let count = self.shape().roots();
        if self.roots().is_none() {
            let root = |index| {
                Bucket::<K, V>::new((start_of(index + 1, count) - 1) as u32, Uncounted::zero())
            };
            fill(&self.roots, Block::new(count, root)?);
        }
        Ok(self.roots().expect("it has been filled"))
    }

    /// The directory, which is allocated first, with the roots, if it does not exist yet.
    pub(super) fn make_directory(&self) -> Result<&Directory<K, V>, TryReserveError> {
        if self.directory().is_none() {
            let mut only = Some(Directory::new(self.make_roots()?)?);
            fill(&self.directory, Block::new(1, |_| only.take().expect("there is one"))?);
        }
        Ok(self.directory().expect("it has been filled"))
    }

    /// The bucket of `hash`, unlocked. It may be split before the caller locks it, so the caller
    /// must check `last` afterwards. Returns `None` if the map has no buckets yet.
    #[inline(always)]
    pub(super) fn locate(&self, hash: Mixed, access: Access) -> Option<&Bucket<K, V>> {
        match self.directory() {
            Some(directory) => Some(directory.locate(hash, access)),
            None => self.roots().and_then(|roots| roots.get(part_of(hash.position, roots.len()))),
        }
    }

    /// Like [`locate`](Self::locate), but allocates the roots if the writer may insert.
    #[inline(always)]
    fn locate_for(&self, hash: Mixed, need: Need) -> Option<&Bucket<K, V>> {
        self.locate(hash, Access::Write)
            .or_else(|| (need == Need::Room).then(|| self.first_root(hash)))
    }

    #[cold]
    fn first_root(&self, hash: Mixed) -> &Bucket<K, V> {
        let roots = self.make_roots().unwrap_or_else(TryReserveError::raise);
        &roots[part_of(hash.position, roots.len())]
    }

    /// Read-locks the bucket of `hash`. Returns `None` if the map has no buckets yet.
    #[inline(always)]
    #[track_caller]
    pub(super) fn read(&self, hash: Mixed) -> Option<Reading<'_, K, V>> {
        self.holders.check_may_wait(Access::Read);
        let locked = self.locate(hash, Access::Read)?.read(&self.holders);
        Some(if hash.position <= locked.last { locked } else { self.read_again(locked, hash) })
    }

    /// Unlocks a bucket that a split has taken `hash` from, and repeats the lookup.
    #[cold]
    #[inline(never)]
    #[track_caller]
    fn read_again(&self, split: Reading<'_, K, V>, hash: Mixed) -> Reading<'_, K, V> {
        drop(split);
        self.read(hash).expect("buckets stay")
    }

    /// Write-locks the bucket of `hash` without calling [`prepare`](Self::prepare). It never grows
    /// or splits the bucket, and so needs no hasher. The caller is responsible for
    /// [`Holders::check_may_wait`].
    #[track_caller]
    pub(super) fn write_unprepared(&self, hash: Mixed) -> Option<Writing<'_, K, V>> {
        loop {
            let locked = self.locate(hash, Access::Write)?.write(&self.holders);
            if hash.position <= locked.last {
                return Some(locked);
            }
        }
    }

    /// Write-locks the bucket of `hash`, and prepares it for `need`. `rehash` hashes the entries
    /// that growth has to move. Returns `None` if the map has no buckets yet and `need` is not
    /// [`Need::Room`].
    #[inline(always)]
    #[track_caller]
    pub(super) fn write(
        &self,
        hash: Mixed,
        need: Need,
        rehash: impl Fn(&(K, V)) -> Mixed,
    ) -> Option<Writing<'_, K, V>> {
        self.holders.check_may_wait(Access::Write);
        let locked = self.locate_for(hash, need)?.write(&self.holders);
        Some(if need.is_met_by(&locked, hash) {
            locked
        } else {
            self.write_again(locked, hash, need, rehash)
        })
    }

    /// The slow path of [`write`](Self::write). It locks anew whenever a split, by this thread or
    /// another, has moved `hash` to another bucket.
    #[cold]
    #[inline(never)]
    #[track_caller]
    fn write_again<'a>(
        &'a self,
        mut locked: Writing<'a, K, V>,
        hash: Mixed,
        need: Need,
        rehash: impl Fn(&(K, V)) -> Mixed,
    ) -> Writing<'a, K, V> {
        while !self.prepare(&mut locked, hash, need, &rehash) {
            drop(locked);
            locked = self.write_unprepared(hash).expect("buckets stay");
        }
        locked
    }

    /// Like [`read`](Self::read), but never waits. Returns `None` if the lock is not available, and
    /// `Some(None)` if the map has no buckets yet.
    #[track_caller]
    pub(super) fn try_read(&self, hash: Mixed) -> Option<Option<Reading<'_, K, V>>> {
        while let Some(bucket) = self.locate(hash, Access::Read) {
            let locked = bucket.try_read(&self.holders)?;
            if hash.position <= locked.last {
                return Some(Some(locked));
            }
        }
        Some(None)
    }

    /// Like [`write`](Self::write), but never waits for a bucket. The result is as for
    /// [`try_read`](Self::try_read).
    #[track_caller]
    pub(super) fn try_write(
        &self,
        hash: Mixed,
        need: Need,
        rehash: impl Fn(&(K, V)) -> Mixed,
    ) -> Option<Option<Writing<'_, K, V>>> {
        while let Some(bucket) = self.locate_for(hash, need) {
            let mut locked = bucket.try_write(&self.holders)?;
            if self.prepare(&mut locked, hash, need, &rehash) {
                return Some(Some(locked));
            }
        }
        Some(None)
    }

    pub(super) fn into_tables(self) -> Vec<Table<K, V>> {
        let mut this = ManuallyDrop::new(self);
        let count = this.shape().roots();
        // SAFETY: the blocks were stored with these lengths. `this` is never dropped, so they are
        // not freed twice.
        let (mut roots, mut directory) = unsafe {
            (
                take_block(&mut this.roots, count),
                take_block::<Directory<K, V>>(&mut this.directory, 1),
            )
        };
        let batches = directory.iter_mut().flat_map(|only| &mut only[0].metadata.get_mut().batches);
        roots
            .iter_mut()
            .chain(batches)
            .flat_map(|block| &mut **block)
            .map(Bucket::take_table)
            .collect()
    }
}

impl<K, V> Drop for Buckets<K, V> {
    #[inline]
    fn drop(&mut self) {
        let count = self.shape().roots();
        // SAFETY: the blocks were stored with these lengths, and the map is not used again.
        drop(unsafe {
            (
                take_block::<Bucket<K, V>>(&mut self.roots, count),
                take_block::<Directory<K, V>>(&mut self.directory, 1),
            )
        });
    }
}

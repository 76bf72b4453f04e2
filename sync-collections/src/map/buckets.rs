//! From a hash to its locked bucket.
//!
//! A map has no buckets until its first insert, and then a few *roots*, which share the positions equally. Any bucket can
//! [split](super::growth), and the first to do so brings the [directory](super::directory).
//!
//! A thread finds its bucket with no lock, so that bucket may be split before the thread has locked it:
//!
//! 1. The splitter holds the bucket. It moves the upper half of the range to a new bucket, changes the directory, and unlocks.
//! 2. The thread gets the lock, and sees that its position is beyond the bucket's last.
//! 3. It unlocks and looks again. The lock has shown it the splitter's change to the directory.
//!
//! A bucket is never freed or moved before the map is dropped, and never gains positions.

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

/// The whole map but its hasher.
pub(super) struct Buckets<K, V> {
    /// Each is null, or a [`Block`] for good.
    roots: AtomicPtr<u8>,
    directory: AtomicPtr<u8>,
    pub(super) holders: Holders,
    owns: PhantomData<Box<Bucket<K, V>>>,
}

// As a `HashMap` in a cell.
impl<K: UnwindSafe, V: UnwindSafe> UnwindSafe for Buckets<K, V> {}

/// What a writer may do to its bucket.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Need {
    /// Change a value.
    Value,
    /// Remove an entry too.
    Removal,
    /// Add one too.
    Room,
}

impl Need {
    #[inline(always)]
    fn is_met_by<K, V>(self, own: &Writing<'_, K, V>, hash: Mixed) -> bool {
        (hash.position <= own.last && !own.is_contended())
            && (self == Self::Value || !own.bucket.uncounted.is_settled())
            && (self != Self::Room || own.has_room() && !own.lacks_hint)
    }
}

/// # Safety
///
/// `place` is null or has a block of that `length`, which lasts while `place` is borrowed.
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

/// Of threads that race to fill a place, none waits, and the losers drop their blocks.
fn fill<T>(place: &AtomicPtr<u8>, block: Block<T>) {
    let (length, raw) = (block.len(), block.into_raw());
    if place.compare_exchange(ptr::null_mut(), raw.as_ptr(), AcqRel, Acquire).is_err() {
        // SAFETY: no other thread has seen it.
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
        // SAFETY: it is filled with that many, and the shape never changes.
        unsafe { block_in(&self.roots, self.shape().roots()) }
    }

    #[inline]
    pub(super) fn directory(&self) -> Option<&Directory<K, V>> {
        // SAFETY: it is filled with one.
        unsafe { block_in(&self.directory, 1) }?.first()
    }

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

    pub(super) fn make_directory(&self) -> Result<&Directory<K, V>, TryReserveError> {
        if self.directory().is_none() {
            let mut only = Some(Directory::new(self.make_roots()?)?);
            fill(&self.directory, Block::new(1, |_| only.take().expect("there is one"))?);
        }
        Ok(self.directory().expect("it has been filled"))
    }

    /// The bucket of `hash`, which may be split before the caller has locked it. There is none before the first insert.
    #[inline(always)]
    pub(super) fn locate(&self, hash: Mixed, access: Access) -> Option<&Bucket<K, V>> {
        match self.directory() {
            Some(directory) => Some(directory.locate(hash, access)),
            None => self.roots().and_then(|roots| roots.get(part_of(hash.position, roots.len()))),
        }
    }

    /// The same, for a writer that has that `need`.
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

    #[inline(always)]
    #[track_caller]
    pub(super) fn read(&self, hash: Mixed) -> Option<Reading<'_, K, V>> {
        self.holders.check_may_wait(Access::Read);
        let own = self.locate(hash, Access::Read)?.read(&self.holders);
        Some(if hash.position <= own.last { own } else { self.read_again(own, hash) })
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn read_again(&self, split: Reading<'_, K, V>, hash: Mixed) -> Reading<'_, K, V> {
        drop(split);
        self.read(hash).expect("buckets stay")
    }

    /// A write that leaves the bucket as it is, and so needs no hasher. The caller checks that it may wait.
    #[track_caller]
    pub(super) fn write_as_is(&self, hash: Mixed) -> Option<Writing<'_, K, V>> {
        loop {
            let own = self.locate(hash, Access::Write)?.write(&self.holders);
            if hash.position <= own.last {
                return Some(own);
            }
        }
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn write(
        &self,
        hash: Mixed,
        need: Need,
        rehash: impl Fn(&(K, V)) -> Mixed,
    ) -> Option<Writing<'_, K, V>> {
        self.holders.check_may_wait(Access::Write);
        let own = self.locate_for(hash, need)?.write(&self.holders);
        Some(if need.is_met_by(&own, hash) {
            own
        } else {
            self.write_again(own, hash, need, rehash)
        })
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn write_again<'a>(
        &'a self,
        mut own: Writing<'a, K, V>,
        hash: Mixed,
        need: Need,
        rehash: impl Fn(&(K, V)) -> Mixed,
    ) -> Writing<'a, K, V> {
        while !self.prepare(&mut own, hash, need, &rehash) {
            drop(own);
            own = self.write_as_is(hash).expect("buckets stay");
        }
        own
    }

    /// The outer `None` is for a bucket that is in use.
    #[track_caller]
    pub(super) fn try_read(&self, hash: Mixed) -> Option<Option<Reading<'_, K, V>>> {
        while let Some(bucket) = self.locate(hash, Access::Read) {
            let own = bucket.try_read(&self.holders)?;
            if hash.position <= own.last {
                return Some(Some(own));
            }
        }
        Some(None)
    }

    /// The same for writing.
    #[track_caller]
    pub(super) fn try_write(
        &self,
        hash: Mixed,
        need: Need,
        rehash: impl Fn(&(K, V)) -> Mixed,
    ) -> Option<Option<Writing<'_, K, V>>> {
        while let Some(bucket) = self.locate_for(hash, need) {
            let mut own = bucket.try_write(&self.holders)?;
            if self.prepare(&mut own, hash, need, &rehash) {
                return Some(Some(own));
            }
        }
        Some(None)
    }

    pub(super) fn into_tables(self) -> Vec<Table<K, V>> {
        let mut this = ManuallyDrop::new(self);
        let count = this.shape().roots();
        // SAFETY: they were filled with so many, and the map is not dropped.
        let (mut roots, mut directory) = unsafe {
            (
                take_block(&mut this.roots, count),
                take_block::<Directory<K, V>>(&mut this.directory, 1),
            )
        };
        let batches = directory.iter_mut().flat_map(|only| &mut only[0].ledger.get_mut().batches);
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
        // SAFETY: they were filled with so many, and the map is at its end.
        drop(unsafe {
            (
                take_block::<Bucket<K, V>>(&mut self.roots, count),
                take_block::<Directory<K, V>>(&mut self.directory, 1),
            )
        });
    }
}

//! The directory of extendible hashing (Fagin and others, 1979), which maps each position to its
//! bucket.
//!
//! The positions are divided equally among an array of *cells*. Each bucket has one or more
//! adjacent cells, which all point to it. A split points the upper half of those cells at the new
//! bucket. To split a bucket that has only one cell, the array is first replaced by one twice as
//! long. For example, with two buckets:
//!
//! ```text
//! [A, B]  double ->  [A, A, B, B]  split A ->  [A, N, B, B]
//! ```
//!
//! Threads read the array without a lock, so old arrays stay allocated until the map is dropped.
//! Together they are shorter than the newest one.
//!
//! All changes are made under one mutex, `metadata`. A thread may lock it while holding buckets,
//! but never waits for a bucket while holding it.

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{ptr, slice};

use sync_futex::Mutex;
use sync_raw::internal::sys::{self, atomic::AtomicPtr};

use super::TryReserveError;
use super::block::{Block, LINE};
use super::bucket::{Bucket, Contents, Writing};
use super::cell_set::CellSet;
use super::compute::Computations;
use super::count::Uncounted;
use super::hash::{Mixed, POSITIONS, part_of, start_of};
use super::held::Access;
use super::hint::Hint;

/// Splits take new buckets from batches of this many, which keeps their locks on few pages.
const BATCH: usize = 32;
/// The array is not doubled once it has this many cells per bucket, except for
/// [`Reason::Reserving`]. That bounds its size when many keys have nearly the same position.
const CELLS_PER_BUCKET: usize = 8;
/// A bucket that owns 1/1,024 of the positions, or less, is not split for contention.
const CONTENTION_SPLIT_LIMIT: usize = 1_024;
const MAX_CELLS: usize = 1 << 28;

/// Why a bucket is to be split.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reason {
    /// Writers keep having to wait for it.
    Contended,
    /// The entries that it holds leave too little room.
    Full,
    /// A large reservation or a clone needs more buckets.
    Reserving,
}

/// A split in progress: the new bucket, which no other thread can reach yet, and the last position
/// that the old bucket will keep.
type Split<'a, K, V> = (&'a Bucket<K, V>, u32);

/// The field order and `gap` give `cells` and `roots`, which every operation reads, a cache line
/// apart from the two mutexes (on 64-bit targets).
#[repr(C)]
pub(super) struct Directory<K, V> {
    /// The newest array. It is aligned to a cache line, and the pointer's low bits hold the number
    /// of doublings so far, so one load gives both the address and the length.
    cells: AtomicPtr<Cell<K, V>>,
    /// The number of roots, which is the length of the first array.
    roots: usize,
    gap: [usize; 6],
    pub(super) metadata: Mutex<Metadata<K, V>>,
    pub(super) computations: Computations<K>,
}

struct Cell<K, V> {
    bucket: AtomicPtr<Bucket<K, V>>,
    /// Where the bucket's table is, for prefetching.
    hint: Hint,
}

/// What the directory's mutex protects. The two sets identify a bucket by the index of its first
/// cell.
pub(super) struct Metadata<K, V> {
    /// Every array of cells, oldest first.
    arrays: Vec<Block<Cell<K, V>>>,
    /// The storage of all buckets other than the roots. Some are unused: the rest of the last
    /// batch, and any that was taken for a split which then failed.
    pub(super) batches: Vec<Block<Bucket<K, V>>>,
    /// How many buckets have been taken from `batches`.
    splits: usize,
    /// Every bucket whose table has an allocation, and perhaps some roots whose table has none.
    /// Walks skip the other buckets.
    allocated: CellSet,
    /// The buckets whose change in length is not in `total` yet. See [`count`](super::count).
    pub(super) dirty: CellSet,
    /// The map's length, apart from the uncounted changes of the `dirty` buckets.
    pub(super) total: usize,
}

impl<K, V> Cell<K, V> {
    fn new(bucket: *const Bucket<K, V>) -> Self {
        Self { bucket: AtomicPtr::new(bucket.cast_mut()), hint: Hint::default() }
    }
}

/// Appends `block` to `blocks`, and returns the address of its first element.
fn push<T>(blocks: &mut Vec<Block<T>>, block: Block<T>) -> Result<*mut T, TryReserveError> {
    blocks.try_reserve(1).map_err(|_| TryReserveError::refused_array::<Block<T>>(1))?;
    Ok(blocks.push_mut(block).as_ptr().cast_mut())
}

impl<K, V> Directory<K, V> {
    /// A directory with one cell for each of the `roots`. They must outlive every use of it.
    pub(super) fn new(roots: &[Bucket<K, V>]) -> Result<Self, TryReserveError> {
        let (all, mut arrays) = (|| CellSet::new(roots.len(), 0..roots.len()), Vec::new());
        let cells =
            push(&mut arrays, Block::new(roots.len(), |cell| Cell::new(&raw const roots[cell]))?)?;
        let (batches, allocated, dirty) = (Vec::new(), all()?, all()?);
        let metadata =
            Mutex::new(Metadata { arrays, batches, splits: 0, allocated, dirty, total: 0 });
        let (cells, computations) = (AtomicPtr::new(cells), Computations::default());
        Ok(Self { cells, roots: roots.len(), gap: [0; _], metadata, computations })
    }

    #[inline]
    fn cells(&self) -> &[Cell<K, V>] {
        // Acquire pairs with the Release in `double`.
        let tagged = self.cells.load(Acquire);
        let (first, doublings) = (tagged.map_addr(|bits| bits & !(LINE - 1)), tagged.addr() % LINE);
        // SAFETY: `Metadata::arrays` keeps every array until the directory is dropped, and the tag
        // gives this one's length.
        unsafe { slice::from_raw_parts(first, self.roots << doublings) }
    }

    #[inline]
    fn follow(&self, cell: &Cell<K, V>) -> &Bucket<K, V> {
        // SAFETY: the bucket is a root or is in `Metadata::batches`, so it outlives this borrow.
        // Acquire pairs with the Release in `finish_split`.
        unsafe { &*cell.bucket.load(Acquire) }
    }

    /// The bucket that cell number `cell` points to. The caller holds `metadata`, so the array
    /// cannot be doubled meanwhile.
    pub(super) fn bucket_in(&self, cell: usize) -> &Bucket<K, V> {
        self.follow(&self.cells()[cell])
    }

    /// The bucket that owns the position of `hash`, or owned it before a recent split. This also
    /// prefetches the lines of its table that the caller will need.
    #[inline(always)]
    pub(super) fn locate(&self, hash: Mixed, access: Access) -> &Bucket<K, V> {
        let cells = self.cells();
        // SAFETY: `part_of` returns less than its second argument.
        let cell = unsafe { cells.get_unchecked(part_of(hash.position, cells.len())) };
        cell.hint.prefetch::<(K, V)>(hash.in_table, access);
        self.follow(cell)
    }

    /// The indices of the cells that point to the locked bucket. The caller also holds `metadata`.
    pub(super) fn cells_of(&self, locked: &Writing<'_, K, V>) -> Range<usize> {
        let cells = self.cells();
        let end = part_of(locked.last, cells.len()) + 1;
        let is_other = |cell: &Cell<K, V>| !ptr::eq(cell.bucket.load(Relaxed), locked.bucket);
        cells[..end].iter().rposition(is_other).map_or(0, |before| before + 1)..end
    }

    /// Returns `n` such that the locked bucket owns `1 / n` of all positions.
    pub(super) fn inverse_share(&self, locked: &Writing<'_, K, V>) -> usize {
        let _metadata = self.metadata.lock();
        self.cells().len() / self.cells_of(locked).len()
    }

    /// The start of the first bucket at or after `boundary` that may have an allocated table, or
    /// [`POSITIONS`] if there is none. `boundary` is the first position of a bucket.
    pub(super) fn next_allocated(&self, boundary: u32) -> u64 {
        let (metadata, cells) = (self.metadata.lock(), self.cells().len());
        let cell = metadata.allocated.first_from(part_of(boundary, cells));
        cell.map_or(POSITIONS, |cell| start_of(cell, cells))
    }

    /// Updates the bucket's hints and its membership of `allocated`. A writer calls this after
    /// replacing the table, or once a table that `lacks_hint` has an entry.
    pub(super) fn record_table(&self, locked: &mut Writing<'_, K, V>) {
        let mut metadata = self.metadata.lock();
        self.update_cells(&mut metadata, self.cells_of(locked), locked);
    }

    /// Records a bucket's table in `allocated` and in the hints of its `cells`.
    fn update_cells(
        &self,
        metadata: &mut Metadata<K, V>,
        cells: Range<usize>,
        locked: &mut Contents<K, V>,
    ) {
        let (hint, has_table) = (Hint::of(&locked.table), locked.table.allocation_size() > 0);
        let update = if has_table { CellSet::insert } else { CellSet::remove };
        update(&mut metadata.allocated, cells.start);
        self.cells()[cells].iter().for_each(|cell| cell.hint.copy(&hint));
        locked.lacks_hint = has_table && locked.table.is_empty();
    }

    /// The first step of a split: doubles the array if necessary, and takes an unused bucket. No
    /// position changes its bucket yet. Returns `None` if a limit forbids this split.
    pub(super) fn begin_split(
        &self,
        locked: &Writing<'_, K, V>,
        reason: Reason,
    ) -> Result<Option<Split<'_, K, V>>, TryReserveError> {
        let metadata = &mut *self.metadata.lock();
        let (cells, length) = (self.cells_of(locked), self.cells().len());
        let most = match reason {
            Reason::Reserving => MAX_CELLS,
            _ => MAX_CELLS.min(CELLS_PER_BUCKET * (self.roots + metadata.splits)),
        };
        if reason == Reason::Contended && length / cells.len() >= CONTENTION_SPLIT_LIMIT
            || cells.len() == 1 && length >= most
        {
            return Ok(None);
        } else if cells.len() == 1 {
            self.double(metadata)?;
        }
        let batch = sys::table_length(BATCH);
        if metadata.splits.is_multiple_of(batch) {
            push(
                &mut metadata.batches,
                Block::new(batch, |_| Bucket::new(0, Uncounted::clean()))?,
            )?;
        }
        let new = &raw const metadata.batches[metadata.splits / batch][metadata.splits % batch];
        metadata.splits += 1;
        // SAFETY: `Metadata::batches` keeps every batch until the directory is dropped.
        Ok(Some((unsafe { &*new }, (start_of(cells.start + cells.end, 2 * length) - 1) as u32)))
    }

    /// Publishes an array twice as long, in which each old cell has become two.
    fn double(&self, metadata: &mut Metadata<K, V>) -> Result<(), TryReserveError> {
        let (old, length) = (self.cells(), 2 * self.cells().len());
        let sets = (metadata.allocated.doubled(length)?, metadata.dirty.doubled(length)?);
        let new = Block::new(length, |cell| Cell::new(old[cell / 2].bucket.load(Relaxed)))?;
        new.iter().enumerate().for_each(|(index, cell)| cell.hint.copy(&old[index / 2].hint));
        let doublings = metadata.arrays.len();
        self.cells
            .store(push(&mut metadata.arrays, new)?.map_addr(|bits| bits | doublings), Release);
        (metadata.allocated, metadata.dirty) = sets;
        Ok(())
    }

    /// The last step of a split: transfers the positions after `last` from `locked` to `new`, which
    /// already holds their entries. The stores to the cells make `new` reachable. A thread that
    /// finds it then waits until the caller unlocks it.
    pub(super) fn finish_split(
        &self,
        locked: &mut Writing<'_, K, V>,
        new: &mut Writing<'_, K, V>,
        last: u32,
    ) {
        let metadata = &mut *self.metadata.lock();
        let Range { start, end } = self.cells_of(locked);
        (new.last, new.is_reserved, locked.last) = (locked.last, locked.is_reserved, last);
        self.update_cells(metadata, start..start.midpoint(end), locked);
        self.update_cells(metadata, start.midpoint(end)..end, new);
        for cell in &self.cells()[start.midpoint(end)..end] {
            cell.bucket.store(ptr::from_ref(new.bucket).cast_mut(), Release);
        }
    }

    /// The bytes of its arrays and buckets.
    pub(super) fn heap_size(&self) -> usize {
        let metadata = self.metadata.lock();
        let arrays = metadata.arrays.iter().map(|array| size_of_val(&**array));
        arrays.chain(metadata.batches.iter().map(|batch| size_of_val(&**batch))).sum()
    }
}

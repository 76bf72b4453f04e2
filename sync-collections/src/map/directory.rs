//! The directory of extendible hashing (Fagin and others, 1979), which says which bucket has each position.
//!
//! The positions are divided equally among an array of *cells*, and each bucket has one or more neighbouring cells. To split
//! a bucket that has only one, the array is first replaced by one twice as long. Threads read it with no lock, so
//! old arrays stay until the map is dropped. Together they are shorter than the newest.
//!
//! All changes are made under one mutex, the *ledger*. A thread may take that while it holds buckets, but waits for no
//! bucket while it holds the ledger.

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

/// So many buckets are allocated at a time, which keeps their locks on few pages.
const BATCH: usize = 32;
/// Unless room is being reserved, the array is not doubled once it has so many cells for each bucket. That bounds it when
/// many keys have nearly the same position.
const CELLS_PER_BUCKET: usize = 8;
/// A bucket that has less than this share of the positions is not split for contention.
const MOST_FOR_CONTENTION: usize = 1_024;
const MOST_CELLS: usize = 1 << 28;

/// Why a bucket is to be split.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reason {
    Contended,
    Full,
    Reserving,
}

/// A new bucket that no other thread can reach, and the last position that the old one is to keep.
type Split<'a, K, V> = (&'a Bucket<K, V>, u32);

/// In this order the words that every call reads have a cache line to themselves.
#[repr(C)]
pub(super) struct Directory<K, V> {
    /// The newest array. The bits that its alignment leaves free say how often it has been doubled.
    cells: AtomicPtr<Cell<K, V>>,
    roots: usize,
    gap: [usize; 6],
    pub(super) ledger: Mutex<Ledger<K, V>>,
    pub(super) computations: Computations<K>,
}

struct Cell<K, V> {
    bucket: AtomicPtr<Bucket<K, V>>,
    hint: Hint,
}

/// The two sets name a bucket by its first cell.
pub(super) struct Ledger<K, V> {
    arrays: Vec<Block<Cell<K, V>>>,
    /// The buckets that splits have taken, and in the last batch those that they will take next.
    pub(super) batches: Vec<Block<Bucket<K, V>>>,
    splits: usize,
    /// Every bucket that has a table, and perhaps some roots that have none.
    allocated: CellSet,
    /// These two are for [counting](super::count).
    pub(super) unsettled: CellSet,
    pub(super) total: usize,
}

impl<K, V> Cell<K, V> {
    fn new(bucket: *const Bucket<K, V>) -> Self {
        Self { bucket: AtomicPtr::new(bucket.cast_mut()), hint: Hint::default() }
    }
}

fn push<T>(blocks: &mut Vec<Block<T>>, block: Block<T>) -> Result<*mut T, TryReserveError> {
    blocks.try_reserve(1).map_err(|_| TryReserveError::refused_array::<Block<T>>(1))?;
    Ok(blocks.push_mut(block).as_ptr().cast_mut())
}

impl<K, V> Directory<K, V> {
    /// One cell for each of the `roots`, which must outlive every use of it.
    pub(super) fn new(roots: &[Bucket<K, V>]) -> Result<Self, TryReserveError> {
        let (all, mut arrays) = (|| CellSet::new(roots.len(), 0..roots.len()), Vec::new());
        let cells =
            push(&mut arrays, Block::new(roots.len(), |cell| Cell::new(&raw const roots[cell]))?)?;
        let (batches, allocated, unsettled) = (Vec::new(), all()?, all()?);
        let ledger =
            Mutex::new(Ledger { arrays, batches, splits: 0, allocated, unsettled, total: 0 });
        let (cells, computations) = (AtomicPtr::new(cells), Computations::default());
        Ok(Self { cells, roots: roots.len(), gap: [0; _], ledger, computations })
    }

    #[inline]
    fn cells(&self) -> &[Cell<K, V>] {
        // Acquire pairs with the Release in `double`.
        let tagged = self.cells.load(Acquire);
        let (first, doublings) = (tagged.map_addr(|bits| bits & !(LINE - 1)), tagged.addr() % LINE);
        // SAFETY: the ledger keeps every array.
        unsafe { slice::from_raw_parts(first, self.roots << doublings) }
    }

    #[inline]
    fn follow(&self, cell: &Cell<K, V>) -> &Bucket<K, V> {
        // SAFETY: it is a root, or in one of the ledger's batches. Acquire pairs with the Release in `finish_split`.
        unsafe { &*cell.bucket.load(Acquire) }
    }

    /// For a thread that holds the ledger.
    pub(super) fn bucket_in(&self, cell: usize) -> &Bucket<K, V> {
        self.follow(&self.cells()[cell])
    }

    /// The bucket that has that position, or had it before a split. It starts to fetch the lines that will be needed next.
    #[inline(always)]
    pub(super) fn locate(&self, hash: Mixed, access: Access) -> &Bucket<K, V> {
        let cells = self.cells();
        // SAFETY: a part's number is less than the number of parts.
        let cell = unsafe { cells.get_unchecked(part_of(hash.position, cells.len())) };
        cell.hint.prefetch::<(K, V)>(hash.in_table, access);
        self.follow(cell)
    }

    /// For a thread that holds the ledger too.
    pub(super) fn cells_of(&self, own: &Writing<'_, K, V>) -> Range<usize> {
        let cells = self.cells();
        let end = part_of(own.last, cells.len()) + 1;
        let is_other = |cell: &Cell<K, V>| !ptr::eq(cell.bucket.load(Relaxed), own.bucket);
        cells[..end].iter().rposition(is_other).map_or(0, |before| before + 1)..end
    }

    /// The share of all positions that a bucket has is one in so many.
    pub(super) fn fineness(&self, own: &Writing<'_, K, V>) -> usize {
        let _ledger = self.ledger.lock();
        self.cells().len() / self.cells_of(own).len()
    }

    /// The first position, from that `boundary` between buckets on, whose bucket may have a table.
    pub(super) fn next_allocated(&self, boundary: u32) -> u64 {
        let (ledger, cells) = (self.ledger.lock(), self.cells().len());
        let cell = ledger.allocated.first_from(part_of(boundary, cells));
        cell.map_or(POSITIONS, |cell| start_of(cell, cells))
    }

    /// For a writer that has replaced its table, or has put the first entry in.
    pub(super) fn note_table(&self, own: &mut Writing<'_, K, V>) {
        let mut ledger = self.ledger.lock();
        self.describe(&mut ledger, self.cells_of(own), own);
    }

    fn describe(&self, ledger: &mut Ledger<K, V>, cells: Range<usize>, own: &mut Contents<K, V>) {
        let (hint, has_table) = (Hint::of(&own.table), own.table.allocation_size() > 0);
        let note = if has_table { CellSet::insert } else { CellSet::remove };
        note(&mut ledger.allocated, cells.start);
        self.cells()[cells].iter().for_each(|cell| cell.hint.copy(&hint));
        own.lacks_hint = has_table && own.table.is_empty();
    }

    /// Makes the allocations for a split. It gives `None` if `own` should not be split.
    pub(super) fn begin_split(
        &self,
        own: &Writing<'_, K, V>,
        reason: Reason,
    ) -> Result<Option<Split<'_, K, V>>, TryReserveError> {
        let ledger = &mut *self.ledger.lock();
        let (cells, length) = (self.cells_of(own), self.cells().len());
        let most = match reason {
            Reason::Reserving => MOST_CELLS,
            _ => MOST_CELLS.min(CELLS_PER_BUCKET * (self.roots + ledger.splits)),
        };
        if reason == Reason::Contended && length / cells.len() >= MOST_FOR_CONTENTION
            || cells.len() == 1 && length >= most
        {
            return Ok(None);
        } else if cells.len() == 1 {
            self.double(ledger)?;
        }
        let batch = sys::table_length(BATCH);
        if ledger.splits.is_multiple_of(batch) {
            push(
                &mut ledger.batches,
                Block::new(batch, |_| Bucket::new(0, Uncounted::settled()))?,
            )?;
        }
        let new = &raw const ledger.batches[ledger.splits / batch][ledger.splits % batch];
        ledger.splits += 1;
        // SAFETY: the ledger keeps every batch.
        Ok(Some((unsafe { &*new }, (start_of(cells.start + cells.end, 2 * length) - 1) as u32)))
    }

    fn double(&self, ledger: &mut Ledger<K, V>) -> Result<(), TryReserveError> {
        let (old, length) = (self.cells(), 2 * self.cells().len());
        let sets = (ledger.allocated.doubled(length)?, ledger.unsettled.doubled(length)?);
        let new = Block::new(length, |cell| Cell::new(old[cell / 2].bucket.load(Relaxed)))?;
        new.iter().enumerate().for_each(|(index, cell)| cell.hint.copy(&old[index / 2].hint));
        let doublings = ledger.arrays.len();
        self.cells.store(push(&mut ledger.arrays, new)?.map_addr(|bits| bits | doublings), Release);
        (ledger.allocated, ledger.unsettled) = sets;
        Ok(())
    }

    /// Hands the positions after `last` from `own` to `new`, which has their entries already.
    pub(super) fn finish_split(
        &self,
        own: &mut Writing<'_, K, V>,
        new: &mut Writing<'_, K, V>,
        last: u32,
    ) {
        let ledger = &mut *self.ledger.lock();
        let Range { start, end } = self.cells_of(own);
        (new.last, new.is_reserved, own.last) = (own.last, own.is_reserved, last);
        self.describe(ledger, start..start.midpoint(end), own);
        self.describe(ledger, start.midpoint(end)..end, new);
        for cell in &self.cells()[start.midpoint(end)..end] {
            cell.bucket.store(ptr::from_ref(new.bucket).cast_mut(), Release);
        }
    }

    /// The bytes of its arrays and buckets.
    pub(super) fn heap_size(&self) -> usize {
        let ledger = self.ledger.lock();
        let arrays = ledger.arrays.iter().map(|array| size_of_val(&**array));
        arrays.chain(ledger.batches.iter().map(|batch| size_of_val(&**batch))).sum()
    }
}

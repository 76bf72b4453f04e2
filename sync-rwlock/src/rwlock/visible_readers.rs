//! The process's table of readers of [biased](super::bias) locks.
//!
//! A thread reads through its own row, so it writes to no cache line that others use. Nothing is ever
//! given back: a row belongs to an address in thread-local storage, which later threads get again.
//! Threads beyond the rows share them, which only costs speed.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, SeqCst};

use crossbeam_utils::CachePadded;
use sync_raw::internal::sys::atomic::{AtomicU64, AtomicUsize};
use sync_raw::internal::{const_fn, sys};

pub(super) const ROWS: usize = sys::long_run(256) as usize;
/// So many biased locks can one thread read at once, with luck.
const COLUMNS: usize = sys::long_run(16) as usize;
const UNOWNED: usize = 0;
const VACANT: u64 = 0;
/// 2^64 over the golden ratio, which spreads similar numbers apart.
const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;

sys::const_static! {
    pub(super) static VISIBLE_READERS: VisibleReaders = VisibleReaders::new();
}

sys::thread_local! {
    /// Beyond the rows until the thread has one.
    static ROW: Cell<usize> = const { Cell::new(usize::MAX) };
}

/// Names one stretch of bias on one lock, by its lowest [`ID_BITS`]. None is used twice, so the slot of a leaked
/// guard is never taken for a reader of another lock. A further bit is set, so that it is never `VACANT`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct BiasId(pub(super) u64);

pub(super) const ID_BITS: u32 = 47;
const ID_MASK: u64 = (1 << ID_BITS) - 1;

pub(super) struct VisibleReaders {
    rows: [CachePadded<[Slot; COLUMNS]>; ROWS],
    /// Filled from the front, each before the first claim in its row.
    owners: [AtomicUsize; ROWS],
    /// Each copy of this crate has a table of its own. Its ids count up from this random number, by which it
    /// tells them from another's. It is zero until one has been drawn. Ids order no memory, so loom need not explore them.
    first_id: sys::advisory::AtomicU64,
    /// More than have been drawn. It seldom changes, since every biased read looks at it.
    id_bound: sys::advisory::AtomicU64,
    drawn: CachePadded<sys::advisory::AtomicU64>,
}

/// Every write is a read-modify-write, so it passes on what earlier readers released.
pub(super) struct Slot(AtomicU64);

impl Slot {
    /// No later `SeqCst` load passes a success.
    pub(super) fn claim(&self, id: BiasId) -> bool {
        self.0.compare_exchange(VACANT, id.0, SeqCst, Relaxed).is_ok()
    }

    /// If not, the reads that have left it are over.
    pub(super) fn holds(&self, id: BiasId) -> bool {
        self.0.load(SeqCst) == id.0
    }

    /// Returns whether it held `id`.
    pub(super) fn vacate(&self, id: BiasId) -> bool {
        self.0.compare_exchange(id.0, VACANT, AcqRel, Acquire).is_ok()
    }
}

impl VisibleReaders {
    const_fn! {
        const fn new() -> Self {
            Self {
                rows: sys::array![CachePadded::new(sys::array![Slot(AtomicU64::new(VACANT))])],
                owners: sys::array![AtomicUsize::new(UNOWNED)],
                first_id: sys::advisory::AtomicU64::new(0),
                id_bound: sys::advisory::AtomicU64::new(0),
                drawn: CachePadded::new(sys::advisory::AtomicU64::new(0)),
            }
        }
    }

    pub(super) fn draw_id(&self) -> BiasId {
        let seed = || (ptr::from_ref(self).addr() as u64 ^ sys::nanos()).wrapping_mul(SCATTER);
        let start = || (seed() >> (u64::BITS - ID_BITS) | 1) * COLUMNS as u64;
        let _ = self.first_id.try_update(Relaxed, Relaxed, |first| (first == 0).then(start));
        let earlier = self.drawn.fetch_add(1, Relaxed);
        let raise = |bound| (bound <= earlier).then_some(2 * earlier + 1);
        let _ = self.id_bound.try_update(Relaxed, Relaxed, raise);
        BiasId((self.first_id.load(Relaxed) + earlier) & ID_MASK | 1 << ID_BITS)
    }

    /// Whether this copy of the crate drew `id`. It may be wrongly false unless the drawing is visible.
    pub(super) fn has_drawn(&self, id: BiasId) -> bool {
        let first = self.first_id.load(Relaxed);
        first != 0 && id.0.wrapping_sub(first) & ID_MASK < self.id_bound.load(Relaxed)
    }

    #[cold]
    fn find_row(&self) -> usize {
        let address = sys::thread_address().get();
        // Whoever owns the row, that is settled before this thread's claims.
        let is_own = |owner: &AtomicUsize| {
            let own = |owner| (owner == UNOWNED).then_some(address);
            owner.try_update(SeqCst, SeqCst, own).err().unwrap_or(address) == address
        };
        let shared = || ((address as u64).wrapping_mul(SCATTER) >> u32::BITS) as usize % ROWS;
        let row = self.owners.iter().position(is_own).unwrap_or_else(shared);
        ROW.with(|own| own.set(row));
        row
    }

    pub(super) fn own_slot(&self, id: BiasId) -> &Slot {
        let row = ROW.with(Cell::get);
        &self.rows[if row < ROWS { row } else { self.find_row() }][id.0 as usize % COLUMNS]
    }

    /// Every slot in which a read under `id` may be.
    pub(super) fn slots(&self, id: BiasId) -> impl Iterator<Item = &Slot> {
        (self.owners.iter().zip(&self.rows))
            .take_while(|(owner, _)| owner.load(SeqCst) != UNOWNED)
            .map(move |(_, row)| &row[id.0 as usize % COLUMNS])
    }
}

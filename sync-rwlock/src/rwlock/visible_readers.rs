//! The static table of reader slots, in which threads record their reads of [biased](super::bias)
//! locks.
//!
//! Each thread has a row, so a read writes to no cache line that other threads use. The bias id
//! selects the column, so a revocation scans one slot in each row. Rows are never freed: a row
//! belongs to an address in thread-local storage, which later threads tend to get again. Once all
//! rows have owners, further threads share rows, which only costs speed.
//!
//! Each copy of this crate in a process has its own table, and draws its ids from a random place
//! among 2^47. It could mistake another copy's id for its own, with a chance of up to one in 2^42
//! for each bias that it has started. A revocation would then scan only one of the two tables, and
//! a writer could enter while readers hold the lock.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, SeqCst};

use crossbeam_utils::CachePadded;
use sync_raw::internal::sys::atomic::{AtomicU64, AtomicUsize};
use sync_raw::internal::{const_fn, sys};

pub(super) const ROWS: usize = sys::long_run(256) as usize;
/// A thread can read this many biased locks through slots at once, if their ids fall in different
/// columns.
const COLUMNS: usize = sys::long_run(16) as usize;
const UNOWNED: usize = 0;
const VACANT: u64 = 0;
/// 2^64 over the golden ratio, which spreads similar numbers apart.
const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;

sys::const_static! {
    pub(super) static VISIBLE_READERS: VisibleReaders = VisibleReaders::new();
}

sys::thread_local! {
    /// The index of this thread's row, or `usize::MAX` until it has one.
    static ROW: Cell<usize> = const { Cell::new(usize::MAX) };
}

/// Identifies one period of bias on one lock, in its lowest [`ID_BITS`]. The next bit is always
/// set, so that an id is never `VACANT`.
///
/// Slots hold ids and not the locks' addresses, because a leaked guard leaves its slot filled after
/// the lock is freed. No id is used twice, so such a slot is never mistaken for a read of another
/// lock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct BiasId(pub(super) u64);

pub(super) const ID_BITS: u32 = 47;
const ID_MASK: u64 = (1 << ID_BITS) - 1;

pub(super) struct VisibleReaders {
    rows: [CachePadded<[Slot; COLUMNS]>; ROWS],
    /// The thread address that owns each row. Rows get owners in order, each before the first claim
    /// of a slot in it. So a scan can stop at the first unowned row.
    owners: [AtomicUsize; ROWS],
    /// This copy's ids count up from this random number, which is how it tells them from another
    /// copy's. It is zero until the first id is drawn. Ids order no memory, so these three fields
    /// are `advisory` atomics, which loom does not explore.
    first_id: sys::advisory::AtomicU64,
    /// An upper bound on `drawn`. It grows by doubling, so that it seldom changes, because every
    /// biased read loads it.
    id_bound: sys::advisory::AtomicU64,
    /// How many ids have been drawn.
    drawn: CachePadded<sys::advisory::AtomicU64>,
}

/// A reader slot: `VACANT`, or the bias id of the lock that is being read. Every write is a
/// read-modify-write, so an Acquire load synchronizes with all earlier readers that left the slot.
pub(super) struct Slot(AtomicU64);

impl Slot {
    /// Fills the slot if it is vacant. SeqCst orders that before the reader's next load of the
    /// state.
    pub(super) fn claim(&self, id: BiasId) -> bool {
        self.0.compare_exchange(VACANT, id.0, SeqCst, Relaxed).is_ok()
    }

    /// Whether the slot holds `id`. If not, the reads that have left the slot happen before this
    /// load.
    pub(super) fn holds(&self, id: BiasId) -> bool {
        self.0.load(SeqCst) == id.0
    }

    /// Empties the slot if it holds `id`, and returns whether it did.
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

    /// Whether this copy of the crate drew `id`. The answer may be wrongly false unless the
    /// `draw_id` call happens before this one.
    pub(super) fn has_drawn(&self, id: BiasId) -> bool {
        let first = self.first_id.load(Relaxed);
        first != 0 && id.0.wrapping_sub(first) & ID_MASK < self.id_bound.load(Relaxed)
    }

    #[cold]
    fn find_row(&self) -> usize {
        let address = sys::thread_address().get();
        // SeqCst even on failure: whichever thread owns the row, its entry in `owners` is ordered
        // before this thread's claims. So a scan that must see a claim does not stop short of its
        // row.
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

    /// Every slot that may hold `id`.
    pub(super) fn slots(&self, id: BiasId) -> impl Iterator<Item = &Slot> {
        (self.owners.iter().zip(&self.rows))
            .take_while(|(owner, _)| owner.load(SeqCst) != UNOWNED)
            .map(move |(_, row)| &row[id.0 as usize % COLUMNS])
    }
}

//! Where a bucket's table lies, for threads that do not hold its lock yet.
//!
//! An operation touches three cache lines: the lock's, one of the table's control bytes, and the
//! entry's. Each leads to the next, so their misses would come one after the other. With the hint they
//! overlap. It is only ever prefetched from, so a stale or wrong one costs time and nothing else.

use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use hashbrown::HashTable;
use sync_raw::internal::sys::{self, advisory::AtomicU64};

use super::held::Access;

/// The low bits hold the logarithm of the number of slots.
const SIZE_BITS: u32 = 6;

/// The address of the control bytes, and the table's size; or zero.
#[derive(Default)]
pub(super) struct Hint(AtomicU64);

impl Hint {
    /// A table shows its place only through an entry, so an empty one gives no hint.
    pub(super) fn of<T>(table: &HashTable<T>) -> Self {
        let first = table.iter_buckets().next();
        let first = first.and_then(|index| Some((index, table.get_bucket(index)?)));
        Self(AtomicU64::new(first.map_or(0, |(index, entry)| {
            // hashbrown's slots run downwards from its control bytes.
            let control = ptr::from_ref(entry).addr() + (index + 1) * size_of::<T>();
            (control as u64) << SIZE_BITS | u64::from(table.num_buckets().ilog2())
        })))
    }

    pub(super) fn copy(&self, other: &Self) {
        self.0.store(other.0.load(Relaxed), Relaxed);
    }

    /// The addresses of the control byte and the slot at which the search for `hash` begins.
    #[inline]
    fn start<T>(&self, hash: u64) -> Option<[usize; 2]> {
        let hint = self.0.load(Relaxed);
        let control = (hint >> SIZE_BITS) as usize;
        let index = (hash & !u64::MAX.wrapping_shl(hint as u32)) as usize;
        let below = (index + 1) * size_of::<T>();
        (hint != 0).then(|| [control.wrapping_add(index), control.wrapping_sub(below)])
    }

    #[inline]
    pub(super) fn prefetch<T>(&self, hash: u64, access: Access) {
        if let Some([control, slot]) = self.start::<T>(hash) {
            sys::prefetch(control);
            match access {
                Access::Read => sys::prefetch(slot),
                Access::Write => sys::prefetch_for_write(slot),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hint_leads_to_the_slot_and_the_control_byte_that_hashbrown_uses() {
        let mut table = HashTable::with_capacity(100);
        assert_eq!(Hint::of(&table).start::<[u64; 3]>(0), None);
        for hash in [0x0500_0000_0500_0a07, 0x7100_0000_7100_3355] {
            let entry = ptr::from_ref(table.insert_unique(hash, [hash; 3], |_| 0).into_mut());
            let [control, slot] = Hint::of(&table).start::<[u64; 3]>(hash).unwrap();
            assert_eq!(slot, entry.addr());
            // It is the top seven bits of as much of the hash as fits a `usize`.
            let tag = (hash as usize >> (usize::BITS - 7)) as u8;
            // SAFETY: the slot was where it was expected, so the control byte is in the same allocation.
            assert_eq!(unsafe { *entry.cast::<u8>().with_addr(control) }, tag);
        }
    }
}

//! A prefetch hint: the address of a bucket's table, for threads that do not hold its lock yet.
//!
//! An operation touches three cache lines: the bucket's lock, the table's control bytes
//! (hashbrown's one-byte tag for each entry), and the entry. Each gives the address of the next, so
//! the three cache misses would come one after another. With the hint they overlap. Without it,
//! maps of 100,000 keys or more take 15 to 50% longer.
//!
//! A hint is only prefetched from, never dereferenced, so a stale or wrong one costs only time.

use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use hashbrown::HashTable;
use sync_raw::internal::sys::{self, advisory::AtomicU64};

use super::held::Access;

/// This many low bits of a hint hold the base-2 logarithm of the table's number of places.
const SIZE_BITS: u32 = 6;

/// The address of the control bytes, shifted left by [`SIZE_BITS`], and the table's size. Zero
/// means no hint.
#[derive(Default)]
pub(super) struct Hint(AtomicU64);

impl Hint {
    /// The hint for `table`. hashbrown reveals a table's address only through a reference to an
    /// entry, so an empty table gives no hint.
    pub(super) fn of<T>(table: &HashTable<T>) -> Self {
        let first = table.iter_buckets().next();
        let first = first.and_then(|index| Some((index, table.get_bucket(index)?)));
        Self(AtomicU64::new(first.map_or(0, |(index, entry)| {
            // hashbrown stores entries downwards from its control bytes: entry `index` starts
            // `index + 1` entries below them.
            let control = ptr::from_ref(entry).addr() + (index + 1) * size_of::<T>();
            (control as u64) << SIZE_BITS | u64::from(table.num_buckets().ilog2())
        })))
    }

    pub(super) fn copy(&self, other: &Self) {
        self.0.store(other.0.load(Relaxed), Relaxed);
    }

    /// The addresses of the control byte and the table entry at which the search for `hash` begins.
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
        if let Some([control, entry_address]) = self.start::<T>(hash) {
            sys::prefetch(control);
            match access {
                Access::Read => sys::prefetch(entry_address),
                Access::Write => sys::prefetch_for_write(entry_address),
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
            let [control, entry_address] = Hint::of(&table).start::<[u64; 3]>(hash).unwrap();
            assert_eq!(entry_address, entry.addr());
            // A control byte holds the top seven bits of the hash, truncated to a `usize`.
            let tag = (hash as usize >> (usize::BITS - 7)) as u8;
            // SAFETY: the entry was at the predicted address, so the control byte's address is in
            // the same allocation.
            assert_eq!(unsafe { *entry.cast::<u8>().with_addr(control) }, tag);
        }
    }
}

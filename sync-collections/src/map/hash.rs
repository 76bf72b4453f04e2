//! From a key's hash to its place in the map.
//!
//! Each key has a *position*, a 32-bit number, and each bucket has a range of positions. Within its bucket, hashbrown
//! places the key by the lowest bits of a hash and tells keys apart by the highest. A cheap hasher may leave either
//! end constant, so the hash is mixed first.

/// 2^64 over the golden ratio. Multiplying by it spreads consecutive numbers evenly over the top bits.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
/// Hashes that differ only in so many low bits stay side by side in one table. Then consecutive numbers under the
/// identity hasher share cache lines, as they do in a plain table.
const RUN_BITS: u32 = 4;
/// From one hash of such a run to the next: one slot further, and other top bits in a `usize` of either width.
const STEP: u64 = 1 | 1 << 25 | 1 << 57;

/// One more than the last position.
pub(super) const POSITIONS: u64 = 1 << u32::BITS;

#[derive(Clone, Copy)]
pub(super) struct Mixed {
    pub(super) position: u32,
    pub(super) in_table: u64,
}

impl Mixed {
    /// For finding a bucket, and no key in it.
    pub(super) fn at(position: u32) -> Self {
        Self { position, in_table: 0 }
    }

    #[inline]
    pub(super) fn new(hash: u64) -> Self {
        let product = u128::from(hash >> RUN_BITS) * u128::from(GOLDEN);
        let (low, high) = (product as u64, (product >> u64::BITS) as u64);
        // The keys of a bucket have the same top bits of `low`. The rotation keeps those out of what hashbrown uses.
        let start = (low ^ high).rotate_right(8);
        let in_table = start ^ (hash % (1 << RUN_BITS) * STEP);
        Self { position: (low >> u32::BITS) as u32, in_table }
    }
}

/// In which of so many equal `parts` a position lies.
#[inline]
pub(super) fn part_of(position: u32, parts: usize) -> usize {
    ((u64::from(position) * parts as u64) >> u32::BITS) as usize
}

/// The first position of a `part`. Doubling both numbers gives the same one.
#[inline]
pub(super) fn start_of(part: usize, parts: usize) -> u64 {
    (part as u64 * POSITIONS).div_ceil(parts as u64)
}

//! From a key's hash to its place in the map.
//!
//! Each key has a *position*, a 32-bit number, and each bucket owns a range of positions. Within
//! the bucket's table, hashbrown places the key by the lowest bits of a hash, and uses the highest
//! bits as a tag to tell keys apart. A cheap hasher may leave either end of its hash constant, so
//! the hash is mixed first.

/// 2^64 over the golden ratio. Multiplying by it spreads consecutive numbers evenly over the top
/// bits.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
/// Hashes that differ only in this many low bits form a *run*: they get the same position, and
/// neighbouring table entries. So consecutive numbers under the identity hasher share cache lines,
/// as they do in a plain table.
const RUN_BITS: u32 = 4;
/// Multiplying a hash's index in its run (0 to 15) by this makes three copies of the index, at bits
/// 0, 25 and 57, which are XORed into `in_table`. The copy at bit 0 gives each hash of the run its
/// own table entry. The other two give each its own tag: that is the top seven bits of a `usize`,
/// so it starts at bit 25 on 32-bit targets and at bit 57 on 64-bit ones.
const STEP: u64 = 1 | 1 << 25 | 1 << 57;

/// One more than the last position.
pub(super) const POSITIONS: u64 = 1 << u32::BITS;

/// A key's hash after mixing.
#[derive(Clone, Copy)]
pub(super) struct Mixed {
    /// Selects the bucket.
    pub(super) position: u32,
    /// The hash that the bucket's hashbrown table is given.
    pub(super) in_table: u64,
}

impl Mixed {
    /// A value that finds the bucket of `position`. It is of no use for finding a key.
    pub(super) fn at(position: u32) -> Self {
        Self { position, in_table: 0 }
    }

    #[inline]
    pub(super) fn new(hash: u64) -> Self {
        let product = u128::from(hash >> RUN_BITS) * u128::from(GOLDEN);
        let (low, high) = (product as u64, (product >> u64::BITS) as u64);
        // All keys of a bucket have nearly the same top bits of `low`, which are the position. The
        // rotation moves those bits away from both ends, which hashbrown uses.
        let start = (low ^ high).rotate_right(8);
        let in_table = start ^ (hash % (1 << RUN_BITS) * STEP);
        Self { position: (low >> u32::BITS) as u32, in_table }
    }
}

/// Divides the positions into `parts` equal ranges, and returns the index of the range that
/// contains `position`.
#[inline]
pub(super) fn part_of(position: u32, parts: usize) -> usize {
    ((u64::from(position) * parts as u64) >> u32::BITS) as usize
}

/// The first position of range number `part`, out of `parts` equal ranges. Doubling both arguments
/// gives the same result, so doubling the directory moves no boundary.
#[inline]
pub(super) fn start_of(part: usize, parts: usize) -> u64 {
    (part as u64 * POSITIONS).div_ceil(parts as u64)
}

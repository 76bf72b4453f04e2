//! How many buckets a map starts with, and how large they get.

use sync_raw::internal::sys;

/// A map that may split starts with at least this many roots. With only one, a guard on any key
/// would lock the whole of a small map.
pub(super) const MIN_ROOTS: usize = 8;
const MAX_ROOTS: usize = 1 << 20;
/// The capacity at which a full bucket splits, rather than doubling its table. It is the capacity
/// of a hashbrown table with 4,096 places, at the load limit of 7/8.
pub(super) const LARGE: usize = sys::long_run(3_584) as usize;

/// How much spare capacity a bucket needs if it expects `mean` random keys. It gets more than
/// `mean + margin(mean)` about once in a billion times (six standard deviations).
pub(super) fn margin(mean: usize) -> usize {
    6 * mean.isqrt() + 8
}

/// The number of roots at which `keys` random keys nearly fill a table of capacity `table` in each
/// root.
fn roots_for(keys: usize, table: usize) -> usize {
    keys.div_ceil(table.saturating_sub(margin(table)).max(1)).clamp(MIN_ROOTS, MAX_ROOTS)
}

/// How many roots (initial buckets) a map has. The number is negated if they must never be split.
#[derive(Clone, Copy)]
pub(super) struct Shape(i32);

impl Shape {
    pub(super) const SMALL: Self = Self::growing(MIN_ROOTS);

    const fn growing(roots: usize) -> Self {
        Self(roots as i32)
    }

    #[track_caller]
    pub(super) fn fixed(buckets: usize) -> Self {
        assert!((1..=MAX_ROOTS).contains(&buckets), "a BucketMap has from 1 to 2^20 buckets");
        Self(-(buckets as i32))
    }

    #[inline]
    pub(super) fn roots(self) -> usize {
        let wanted = self.0.unsigned_abs() as usize;
        if self.may_split() { sys::table_length(wanted) } else { wanted }
    }

    #[inline]
    pub(super) fn may_split(self) -> bool {
        self.0 > 0
    }

    /// The shape for a map that is about to get `length` keys: enough roots that none fills up and
    /// splits.
    pub(super) fn for_length(length: usize) -> Self {
        Self::growing(roots_for(length, LARGE))
    }

    /// The shape for a map with `capacity` reserved. Reserved buckets are not split for contention,
    /// so there must be plenty from the start: at least four per core. Smaller tables mean more
    /// roots. So it plans for tables of 1/8, 1/4 or 1/2 of [`LARGE`], the first with which
    /// `capacity` fits in 128 roots, or else for tables of `LARGE`.
    pub(super) fn for_capacity(capacity: usize) -> Self {
        let roots = [8, 4, 2, 1].map(|part| roots_for(capacity, LARGE / part));
        let roots = roots.into_iter().find(|&roots| roots <= 128).unwrap_or(roots[3]);
        Self::growing(roots.max(4 * sys::cores().get()))
    }
}

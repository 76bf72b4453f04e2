//! How many buckets a map starts with, and how large they get.

use sync_raw::internal::sys;

/// With one, any guard would keep every other thread out of a small map.
pub(super) const FEWEST_ROOTS: usize = 8;
const MOST_ROOTS: usize = 1 << 20;
/// What a table of 4,096 slots takes.
pub(super) const LARGE: usize = sys::long_run(3_584) as usize;

/// A bucket's share of random keys exceeds its mean by this about once in a billion times.
pub(super) fn margin(mean: usize) -> usize {
    6 * mean.isqrt() + 8
}

/// So many roots that those keys nearly fill a table of that capacity in each.
fn roots_for(keys: usize, table: usize) -> usize {
    keys.div_ceil(table.saturating_sub(margin(table)).max(1)).clamp(FEWEST_ROOTS, MOST_ROOTS)
}

/// How many roots a map has. It is negative if they must not be split.
#[derive(Clone, Copy)]
pub(super) struct Shape(i32);

impl Shape {
    pub(super) const SMALL: Self = Self::growing(FEWEST_ROOTS);

    const fn growing(roots: usize) -> Self {
        Self(roots as i32)
    }

    #[track_caller]
    pub(super) fn fixed(buckets: usize) -> Self {
        assert!((1..=MOST_ROOTS).contains(&buckets), "a BucketMap has from 1 to 2^20 buckets");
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

    /// For a map that is about to get so many keys. It need not split for them.
    pub(super) fn for_length(length: usize) -> Self {
        Self::growing(roots_for(length, LARGE))
    }

    /// The same, for room that is reserved. Such buckets are not split for contention, so there are at least four for each
    /// core, and their tables are small unless that makes more than 128.
    pub(super) fn for_capacity(capacity: usize) -> Self {
        let roots = [8, 4, 2, 1].map(|part| roots_for(capacity, LARGE / part));
        let roots = roots.into_iter().find(|&roots| roots <= 128).unwrap_or(roots[3]);
        Self::growing(roots.max(4 * sys::cores().get()))
    }
}

//! A set of indices of directory cells, with one bit for each cell.

use std::iter;

use super::TryReserveError;
use super::block::Block;

const BITS: usize = u64::BITS as usize;

pub(super) struct CellSet {
    words: Block<u64>,
    /// How many bits are set, so that an empty set need not be searched.
    members: usize,
}

impl CellSet {
    /// A set of `members`, for a directory with `cells` cells.
    pub(super) fn new(
        cells: usize,
        members: impl Iterator<Item = usize>,
    ) -> Result<Self, TryReserveError> {
        let mut set = Self { words: Block::new(cells.div_ceil(BITS), |_| 0)?, members: 0 };
        members.for_each(|cell| set.insert(cell));
        Ok(set)
    }

    /// The set after the directory has doubled to `cells` cells. A bucket whose first cell was `i`
    /// now starts at `2 * i`.
    pub(super) fn doubled(&self, cells: usize) -> Result<Self, TryReserveError> {
        let members = iter::successors(self.first_from(0), |cell| self.first_from(cell + 1));
        Self::new(cells, members.map(|cell| 2 * cell))
    }

    pub(super) fn insert(&mut self, cell: usize) {
        self.remove(cell);
        self.words[cell / BITS] |= 1 << (cell % BITS);
        self.members += 1;
    }

    pub(super) fn remove(&mut self, cell: usize) {
        self.members -= (self.words[cell / BITS] >> (cell % BITS) & 1) as usize;
        self.words[cell / BITS] &= !(1 << (cell % BITS));
    }

    /// The smallest member that is at least `cell`.
    pub(super) fn first_from(&self, cell: usize) -> Option<usize> {
        let mut index = Some(cell / BITS).filter(|_| self.members > 0)?;
        let mut word = self.words.get(index)? & u64::MAX << (cell % BITS);
        while word == 0 {
            index += 1;
            word = *self.words.get(index)?;
        }
        Some(index * BITS + word.trailing_zeros() as usize)
    }
}

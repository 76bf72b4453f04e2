//! Visits each bucket once, and always in the same order, while others may split them.

use std::ops::Range;

use super::bucket::{Reading, Stage, Table, Writing};
use super::directory::Directory;
use super::held::Access;
use super::hint::Hint;
use super::layout::{Coarse, Parts, Place, fan_out};

pub(super) struct Walk<'a, K, V> {
    directory: &'a Directory<K, V>,
    /// The coarse buckets that are still to come.
    coarse: Range<usize>,
    last: Option<&'a Coarse<K, V>>,
    /// The parts of that one, and which of them are still to come.
    parts: Option<(&'a Parts<K, V>, Range<usize>)>,
}

impl<'a, K, V> Walk<'a, K, V> {
    pub(super) fn new(directory: &'a Directory<K, V>, coarse: Range<usize>) -> Self {
        Self { directory, coarse, last: None, parts: None }
    }

    /// Walks that together visit every bucket, each as few as can be told apart now.
    #[cfg(feature = "rayon")]
    pub(super) fn in_pieces(directory: &'a Directory<K, V>) -> Vec<Self> {
        let mut pieces = Vec::new();
        for (index, coarse) in directory.coarse().unwrap_or_default().iter().enumerate() {
            match coarse.parts() {
                Some(parts) => pieces.extend((0..fan_out()).map(|part| Self {
                    parts: Some((parts, part..part + 1)),
                    ..Self::new(directory, 0..0)
                })),
                None => pieces.push(Self::new(directory, index..index + 1)),
            }
        }
        pieces
    }

    /// The next bucket, which may be split before the caller has locked it.
    #[inline]
    pub(super) fn next_place(&mut self) -> Option<Place<'a, K, V>> {
        loop {
            if let Some((parts, indices)) = &mut self.parts
                && let Some(index) = indices.next()
            {
                return Some(parts.place(index));
            }
            let Some(coarse) = self.directory.coarse() else {
                self.coarse = 0..0;
                return None;
            };
            let coarse = *self.last.insert(&coarse[self.coarse.next()?]);
            self.descend();
            if self.parts.is_none() {
                return Some(coarse.place());
            }
        }
    }

    /// That of the bucket which was given last.
    pub(super) fn hint(&self) -> Option<&'a Hint> {
        let (parts, rest) = self.parts.as_ref()?;
        parts.place(rest.start - 1).hint
    }

    #[inline]
    fn descend(&mut self) {
        self.parts = self.last.and_then(Coarse::parts).map(|parts| (parts, 0..fan_out()));
    }

    #[inline]
    #[track_caller]
    pub(super) fn read(&mut self) -> Option<Reading<'a, K, V>> {
        loop {
            let place = self.next_place()?;
            let table = place.bucket.read(&self.directory.holders);
            if table.stage() != Stage::Split {
                return Some(table);
            }
            self.descend();
        }
    }

    #[inline]
    #[track_caller]
    pub(super) fn write(&mut self) -> Option<Writing<'a, K, V>> {
        self.write_beside(0)
    }

    /// The same, for a thread that still holds so many `earlier` buckets of this walk.
    #[inline]
    #[track_caller]
    pub(super) fn write_beside(&mut self, earlier: usize) -> Option<Writing<'a, K, V>> {
        self.directory.holders.check_may_wait_beside(Access::Write, earlier);
        loop {
            let place = self.next_place()?;
            let table = place.bucket.write(&self.directory.holders);
            if table.stage() != Stage::Split {
                return Some(table);
            }
            self.descend();
        }
    }

    #[inline]
    #[track_caller]
    pub(super) fn sum(mut self, measure: impl Fn(&Table<K, V>) -> usize) -> usize {
        let mut sum = 0;
        while let Some(table) = self.read() {
            sum += measure(&table);
        }
        sum
    }
}

//! The owning iterator of the queues and the list.

use std::iter::FusedIterator;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::vec;

/// The items of a queue, oldest first, or of a list, lowest first.
#[derive(Debug)]
pub struct IntoIter<T>(vec::IntoIter<T>);

// Items are only moved out whole, as from a queue, so a panic cannot leave one half changed.
impl<T> UnwindSafe for IntoIter<T> {}
impl<T> RefUnwindSafe for IntoIter<T> {}

impl<T> IntoIter<T> {
    pub(crate) fn new(items: Vec<T>) -> Self {
        Self(items.into_iter())
    }
}

impl<T> Iterator for IntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<T> ExactSizeIterator for IntoIter<T> {}

impl<T> FusedIterator for IntoIter<T> {}

//! A receiver's iterators.

use std::iter::FusedIterator;

use crate::Receiver;

/// Waits for each item, and ends when the channel is disconnected and empty; made by
/// [`Receiver::iter`].
pub struct Iter<'a, T>(pub(crate) &'a Receiver<T>);

/// Ends when no item is available without waiting; made by [`Receiver::try_iter`].
pub struct TryIter<'a, T>(pub(crate) &'a Receiver<T>);

/// An [`Iter`] that owns its receiver.
pub struct IntoIter<T>(Receiver<T>);

impl<T> Iterator for Iter<'_, T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<T> Iterator for TryIter<'_, T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.try_recv().ok()
    }
}

impl<T> Iterator for IntoIter<T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<T> FusedIterator for Iter<'_, T> {}
impl<T> FusedIterator for IntoIter<T> {}

impl<'a, T> IntoIterator for &'a Receiver<T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    fn into_iter(self) -> Iter<'a, T> {
        Iter(self)
    }
}

impl<T> IntoIterator for Receiver<T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    fn into_iter(self) -> IntoIter<T> {
        IntoIter(self)
    }
}

crate::opaque_debug!(Iter<'_, T>);
crate::opaque_debug!(TryIter<'_, T>);
crate::opaque_debug!(IntoIter<T>);

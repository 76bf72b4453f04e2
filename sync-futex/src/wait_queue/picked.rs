//! Waiters that have left a queue and are still to be signalled.

use std::ptr::NonNull;

use sync_raw::internal::abort_on_unwind;

use super::node::{Delivery, Node};

/// The first and the last of a chain through `next`. Dropping it signals them all.
pub struct Picked<P>(Option<[NonNull<Node<P>>; 2]>);

impl<P> Picked<P> {
    pub const fn none() -> Self {
        Self(None)
    }

    /// # Safety
    ///
    /// The caller has unlinked the node, and has not signalled it.
    pub(super) unsafe fn push(&mut self, node: NonNull<Node<P>>) {
        self.append(Self(Some([node, node])));
    }

    pub fn append(&mut self, mut more: Self) {
        let Some([next, last]) = more.0.take() else { return };
        let first = self.0.map_or(next, |[first, before]| {
            // SAFETY: a waiter that has been picked stays until it is signalled.
            unsafe { before.as_ref() }.next.set(next);
            first
        });
        self.0 = Some([first, last]);
    }

    /// Returns the worst that became of any signal.
    #[inline]
    pub fn signal(&mut self) -> Delivery {
        // A panic halfway would leave waiters unsignalled for ever.
        self.0.take().map_or(Delivery::Made, |chain| abort_on_unwind(|| Self::signal_chain(chain)))
    }

    fn signal_chain([mut current, last]: [NonNull<Node<P>>; 2]) -> Delivery {
        let mut worst = Delivery::Made;
        loop {
            // SAFETY: the node has been unlinked and is in the chain once, so its waiter stays until
            // this signal.
            let next = unsafe {
                let next = current.as_ref().next.get();
                worst = worst.max(Node::signal(current));
                next
            };
            if current == last {
                return worst;
            }
            current = next;
        }
    }
}

impl<P> Drop for Picked<P> {
    #[inline]
    fn drop(&mut self) {
        self.signal();
    }
}

//! Waiters that have been dequeued and have yet to be signalled. Collecting them lets the notifying
//! thread unlock the queue before it makes any system call.

use std::ptr::NonNull;

use sync_raw::internal::abort_on_unwind;

use super::node::{Delivery, Node};

/// The first and last nodes of a list that is linked through `next`. Dropping it signals them all.
pub struct Dequeued<P>(Option<[NonNull<Node<P>>; 2]>);

impl<P> Dequeued<P> {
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
            // SAFETY: a dequeued node lives until it is signalled.
            unsafe { before.as_ref() }.next.set(next);
            first
        });
        self.0 = Some([first, last]);
    }

    /// Signals every waiter in the list. Returns `InDoubt` if any of the signals was in doubt.
    #[inline]
    pub fn signal(&mut self) -> Delivery {
        // A panic halfway would leave waiters unsignalled for ever.
        self.0.take().map_or(Delivery::Made, |chain| abort_on_unwind(|| Self::signal_chain(chain)))
    }

    fn signal_chain([mut current, last]: [NonNull<Node<P>>; 2]) -> Delivery {
        let mut worst = Delivery::Made;
        loop {
            // SAFETY: the node has been unlinked and is in the list only once, so it lives until
            // this signal. `next` is read before the signal.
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

impl<P> Drop for Dequeued<P> {
    #[inline]
    fn drop(&mut self) {
        self.signal();
    }
}

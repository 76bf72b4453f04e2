//! A waiter's predicate, as other threads see it.

use std::any::Any;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::ptr::NonNull;

use crate::wait_queue::Ticket;

type Panic = Box<dyn Any + Send>;

/// The payload of a predicate waiter's queue node: a type-erased pointer to the predicate on the
/// waiter's stack, and room for a panic that the predicate raises on another thread.
pub(super) struct PredicateWaiter<T> {
    predicate: NonNull<()>,
    call: unsafe fn(NonNull<()>, &T) -> bool,
    panic: Cell<Option<Panic>>,
    pub(super) ticket: Ticket,
}

// SAFETY: the predicate is `Send`, and no `T` is kept.
unsafe impl<T> Send for PredicateWaiter<T> {}

impl<T> PredicateWaiter<T> {
    pub(super) fn new<F: FnMut(&T) -> bool + Send>(predicate: &mut F) -> Self {
        unsafe fn call<T, F: FnMut(&T) -> bool>(predicate: NonNull<()>, data: &T) -> bool {
            // SAFETY: `new` paired this function with an `F`. The caller of `is_due` promises that
            // the predicate is alive and not in use.
            unsafe { predicate.cast::<F>().as_mut()(data) }
        }
        Self {
            predicate: NonNull::from(predicate).cast(),
            call: call::<T, F>,
            panic: Cell::new(None),
            ticket: Ticket::new(),
        }
    }

    /// Runs the predicate, and returns whether the waiter should get the monitor: the predicate is
    /// true, or it panicked and the waiter must resume that panic.
    ///
    /// # Safety
    ///
    /// The predicate is alive and not in use: the waiter is in a queue that the caller has locked.
    pub(super) unsafe fn is_due(&self, data: &T) -> bool {
        // SAFETY: the caller's promise is the same.
        let call = AssertUnwindSafe(|| unsafe { (self.call)(self.predicate, data) });
        panic::catch_unwind(call).unwrap_or_else(|panic| {
            self.panic.set(Some(panic));
            true
        })
    }

    pub(super) fn resume_panic(self) {
        if let Some(panic) = self.panic.into_inner() {
            panic::resume_unwind(panic);
        }
    }
}

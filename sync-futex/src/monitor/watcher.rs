//! A waiter's predicate, as other threads see it.

use std::any::Any;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::ptr::NonNull;

use crate::wait_queue::Claim;

type Panic = Box<dyn Any + Send>;

pub(super) struct Watcher<T> {
    predicate: NonNull<()>,
    call: unsafe fn(NonNull<()>, &T) -> bool,
    panic: Cell<Option<Panic>>,
    pub(super) claim: Claim,
}

// SAFETY: the predicate is `Send`, and no `T` is kept.
unsafe impl<T> Send for Watcher<T> {}

impl<T> Watcher<T> {
    pub(super) fn new<F: FnMut(&T) -> bool + Send>(predicate: &mut F) -> Self {
        unsafe fn call<T, F: FnMut(&T) -> bool>(predicate: NonNull<()>, data: &T) -> bool {
            // SAFETY: `new` paired this function with an `F`, and `is_due` vouches for the rest.
            unsafe { predicate.cast::<F>().as_mut()(data) }
        }
        Self {
            predicate: NonNull::from(predicate).cast(),
            call: call::<T, F>,
            panic: Cell::new(None),
            claim: Claim::new(),
        }
    }

    /// Whether the waiter should get the monitor: its predicate is true, or has a panic for it.
    ///
    /// # Safety
    ///
    /// The predicate is alive and not in use: the watcher is in a queue that the caller has locked.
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

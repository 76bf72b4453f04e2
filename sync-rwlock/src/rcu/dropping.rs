//! Tracks the threads that are dropping an `Rcu`'s old versions. They run the destructors with no
//! lock held, and `synchronize` must wait for those to finish too.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use lock_api::GetThreadId;
use sync_futex::RawThreadId;
use sync_raw::internal::sys::atomic::AtomicBool;

/// Protected by the writers' lock. Entries are reused, so there are only as many as there have been
/// drops in progress at once.
#[derive(Default)]
pub(super) struct Droppers(Vec<Dropper>);

struct Dropper {
    is_at_work: Arc<AtomicBool>,
    thread: NonZeroUsize,
    /// The sequence number of the oldest version that this thread is dropping.
    oldest: u64,
}

/// Marks its thread as dropping versions, until this is dropped too. Clearing the mark takes no
/// lock.
pub(super) struct AtWork(Arc<AtomicBool>);

impl Dropper {
    fn is_at_work(&self) -> bool {
        // Acquire pairs with the Release in `AtWork::drop`, and makes the destructors' effects
        // visible.
        self.is_at_work.load(Acquire)
    }
}

impl Droppers {
    pub(super) fn enter(&mut self, oldest: u64) -> AtWork {
        let idle = self.0.iter().position(|dropper| !dropper.is_at_work());
        let is_at_work = idle.map_or_else(
            || Arc::new(AtomicBool::new(false)),
            |index| self.0.swap_remove(index).is_at_work,
        );
        is_at_work.store(true, Relaxed);
        let thread = RawThreadId.nonzero_thread_id();
        AtWork(Arc::clone(&self.0.push_mut(Dropper { is_at_work, thread, oldest }).is_at_work))
    }

    pub(super) fn includes_this_thread(&self) -> bool {
        let own = RawThreadId.nonzero_thread_id();
        self.0.iter().any(|dropper| dropper.thread == own && dropper.is_at_work())
    }

    pub(super) fn has_any_before(&self, end: u64) -> bool {
        self.0.iter().any(|dropper| dropper.oldest < end && dropper.is_at_work())
    }
}

impl Drop for AtWork {
    fn drop(&mut self) {
        self.0.store(false, Release);
    }
}

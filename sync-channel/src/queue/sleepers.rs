//! The threads that sleep at one end of a queue. The kernel keeps the list, so this is one word, with no lock and no allocation.
//!
//! | part | raised by | lowered by | meaning |
//! | --- | --- | --- | --- |
//! | `UNWOKEN` count | a thread that enters | a wake; a thread that leaves | at least as many as sleep with no wake on its way |
//! | `WOKEN` count | a wake | a thread that leaves, if it can | at most as many as will leave without a further wake |
//! | epoch | a wake | it wraps | what threads sleep on, so that a wake turns back those that are not asleep yet |
//!
//! The two counts add up to the threads that have entered. A wake moves a thread from the first to the second, so that
//! the next item costs no system call while that thread is getting up. Which thread it is does not matter: each
//! tries the queue after it leaves.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use sync_raw::internal::sys::atomic::fence;
use sync_raw::internal::wait::futex::{Waited, WideFutex};
use sync_raw::internal::wait::{Deadline, Recheck};

/// Linux has at most 2^22 threads.
const UNWOKEN: u64 = (1 << 24) - 1;
const ONE_WOKEN: u64 = 1 << 24;
/// While this count is full, threads stay in the other, which only costs needless wakes.
const WOKEN: u64 = 0xff * ONE_WOKEN;
const ONE_EPOCH: u64 = 1 << 32;

pub(super) struct Sleepers(WideFutex);

impl Default for Sleepers {
    fn default() -> Self {
        Self(WideFutex::new(0))
    }
}

impl Sleepers {
    /// Registers the calling thread, which must then look at the queue once more.
    pub(super) fn register(&self) -> Sleeper<'_> {
        let seen = self.0.fetch_add(1, Relaxed);
        fence(SeqCst);
        Sleeper { word: &self.0, seen }
    }

    #[inline]
    pub(super) fn has_unwoken(&self) -> bool {
        self.0.load(Relaxed) & UNWOKEN != 0
    }

    /// Wakes up to `count` threads, with one system call.
    pub(super) fn wake(&self, count: u32) {
        let mark = |word: u64| {
            let wanted = (word & UNWOKEN).min(count.into());
            let moved = wanted.min((WOKEN - (word & WOKEN)) / ONE_WOKEN);
            (wanted > 0).then(|| (word - moved + moved * ONE_WOKEN).wrapping_add(ONE_EPOCH))
        };
        // Release pairs with the Acquire in `Sleeper::drop`: whoever uses up this wake sees what it is for.
        if self.0.try_update(Release, Relaxed, mark).is_ok() {
            self.0.wake(count);
        }
    }
}

/// A thread that has entered. It leaves when this is dropped.
pub(super) struct Sleeper<'a> {
    word: &'a WideFutex,
    seen: u64,
}

impl Sleeper<'_> {
    pub(super) fn sleep(&self, deadline: Deadline, recheck: &mut Recheck) -> Waited {
        self.word.wait(self.seen, deadline, recheck)
    }
}

impl Drop for Sleeper<'_> {
    fn drop(&mut self) {
        self.word
            .update(Acquire, Relaxed, |word| word - if word & WOKEN != 0 { ONE_WOKEN } else { 1 });
    }
}

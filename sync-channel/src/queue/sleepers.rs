//! The threads that sleep at one end of a queue.
//!
//! The kernel keeps the list of sleepers, so this is one 64-bit word, with no lock and no
//! allocation. It has three fields:
//!
//! - `UNWOKEN`, bits 0 to 23: counts the registered threads that still need a wake-up. `register`
//!   adds one. `wake` subtracts the number of threads that it wakes, and adds that to `WOKEN`.
//! - `WOKEN`, bits 24 to 31: counts the registered threads that need no further wake-up.
//! - The epoch, bits 32 to 63: the futex word that threads sleep on. `wake` increments it, and it
//!   wraps.
//!
//! A thread that stops sleeping, for any reason, subtracts one from `WOKEN`, or from `UNWOKEN` if
//! `WOKEN` is zero. So the two add up to the number of registered threads. They do not track which
//! thread was woken, and need not, because every thread tries the queue after it deregisters.
//!
//! So `UNWOKEN` may be too high, which costs a needless wake-up. It is never too low, which would
//! lose one. For example, if thread A is woken and thread B then times out and deregisters first, B
//! subtracts from `WOKEN`, and A counts as unwoken until it deregisters too.
//!
//! `WOKEN` exists to save system calls: while a woken thread is waiting to be scheduled, further
//! items do not wake it again.
//!
//! The epoch closes this race:
//!
//! 1. A receiver registers, remembers the epoch, and finds the queue empty.
//! 2. A sender pushes an item and calls `wake`, but the kernel has no sleeper yet.
//! 3. The receiver calls the futex wait. The epoch has changed, so the call returns at once.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use sync_raw::internal::sys::atomic::fence;
use sync_raw::internal::wait::futex::{Waited, WideFutex};
use sync_raw::internal::wait::{Deadline, Recheck};

/// Linux has at most 2^22 threads.
const UNWOKEN: u64 = (1 << 24) - 1;
const ONE_WOKEN: u64 = 1 << 24;
/// While this field is full, woken threads stay counted in `UNWOKEN`, which only causes needless
/// wake-ups.
const WOKEN: u64 = 0xff * ONE_WOKEN;
const ONE_EPOCH: u64 = 1 << 32;

pub(super) struct Sleepers(WideFutex);

impl Default for Sleepers {
    fn default() -> Self {
        Self(WideFutex::new(0))
    }
}

impl Sleepers {
    /// Registers the calling thread, which must then call `End::final_check` before it sleeps.
    pub(super) fn register(&self) -> Sleeper<'_> {
        let seen = self.0.fetch_add(1, Relaxed);
        // The fence of step R1 in `mod.rs`.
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
        // Release pairs with the Acquire in `Sleeper::drop`, so the thread that takes this wake-up
        // out of `WOKEN` sees the item that it was for.
        if self.0.try_update(Release, Relaxed, mark).is_ok() {
            self.0.wake(count);
        }
    }
}

/// A registered thread. Dropping this deregisters it.
pub(super) struct Sleeper<'a> {
    word: &'a WideFutex,
    /// The word at registration. The thread sleeps only while the epoch is the same.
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

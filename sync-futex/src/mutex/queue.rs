//! The word on which the mutex's waiters sleep. It changes only on slow paths, so a sleeper's compare
//! seldom fails.
//!
//! | part | set by | cleared by | meaning |
//! | --- | --- | --- | --- |
//! | count | a waiter that joins | that waiter, as it leaves | how many wait, asleep or not; in the child of a `fork`, too many |
//! | `WAKING` | whoever is about to wake | any waiter that leaves or is about to sleep | a waiter will look at the lock without a further wake; clearing it early costs a needless wake |
//! | `HANDOFF` | a starving waiter | the unlock that answers it; the last to leave | unlock must offer the lock, not free it; whoever asked may have gone |
//! | `SLOW` | the same, with `HANDOFF` | the same | the offer needs a long grace |
//!
//! Nobody sleeps on a value with `WAKING` set. So a wake that finds nobody asleep is not lost: the
//! waiters are still on their way to the kernel, which will turn them back.
//!
//! No flag names a waiter, so one that cannot run keeps nothing from the others.

use sync_raw::internal::wait::hand_off::HandOffTimeout;

pub(super) const SLOW: u32 = 1;
pub(super) const HANDOFF: u32 = 1 << 1;
/// The count has 29 bits, and Linux allows 2^22 threads.
pub(super) const ONE_WAITER: u32 = HANDOFF << 1;
/// The sign bit, so that [`needs_wake`] is one comparison.
pub(super) const WAKING: u32 = 1 << 31;

#[inline]
pub(super) fn has_waiters(queue: u32) -> bool {
    queue & !WAKING >= ONE_WAITER
}

#[inline]
pub(super) fn wants_handoff(queue: u32) -> bool {
    queue & HANDOFF != 0
}

pub(super) fn grace(queue: u32) -> HandOffTimeout {
    if queue & SLOW == 0 { HandOffTimeout::Short } else { HandOffTimeout::Long }
}

/// Somebody waits, and nobody is on the way.
#[inline]
pub(super) fn needs_wake(queue: u32) -> bool {
    queue.cast_signed() >= ONE_WAITER.cast_signed()
}

/// For a waiter: whether no other is counted.
pub(super) fn is_alone(queue: u32) -> bool {
    without_one_waiter(queue) == 0
}

pub(super) fn without_one_waiter(queue: u32) -> u32 {
    let queue = (queue & !WAKING) - ONE_WAITER;
    if has_waiters(queue) { queue } else { 0 }
}

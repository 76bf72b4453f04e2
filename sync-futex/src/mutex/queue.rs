//! The mutex's futex word. It changes only on slow paths, so a sleeper's compare seldom fails.
//!
//! | part      | set by                     | cleared by                                   | meaning |
//! |-----------|----------------------------|----------------------------------------------|---------|
//! | count     | a waiter that joins        | that waiter, as it leaves                    | exactly how many wait, asleep or not |
//! | `WAKING`  | whoever is about to wake   | any waiter that acquires or is about to sleep | a waiter will look at the lock without a further wake; clearing it early costs a needless wake |
//! | `HEIR`    | a starving waiter          | that waiter, as it leaves                    | unlock must grant the lock, not free it |
//! | `GRANTED` | the holder                 | the new holder                               | the latch stays held, and belongs to whoever clears this: the heir if there is one, else a waiter that has been woken |
//!
//! Nobody sleeps on a value with `WAKING` set. So a wake that finds nobody asleep is not lost: the
//! waiters are still on their way to the kernel, which will turn them back.

use sync_raw::futex::Class;

/// The heir sleeps in this class, so that a grant can wake it alone.
pub(super) const HEIR_CLASS: Class = Class::nth(0);
pub(super) const OTHERS_CLASS: Class = Class::nth(1);

pub(super) const HEIR: u32 = 1;
pub(super) const GRANTED: u32 = 1 << 1;
/// The count has 29 bits, and Linux allows 2^22 threads.
pub(super) const ONE_WAITER: u32 = 1 << 2;
/// The sign bit, so that [`needs_wake`] is one comparison.
pub(super) const WAKING: u32 = 1 << 31;

#[inline]
pub(super) fn has_waiters(queue: u32) -> bool {
    queue & !WAKING >= ONE_WAITER
}

#[inline]
pub(super) fn has_heir(queue: u32) -> bool {
    queue & HEIR != 0
}

#[inline]
pub(super) fn is_granted(queue: u32) -> bool {
    queue & GRANTED != 0
}

/// Somebody waits, and nobody is on the way.
#[inline]
pub(super) fn needs_wake(queue: u32) -> bool {
    queue.cast_signed() >= ONE_WAITER.cast_signed()
}

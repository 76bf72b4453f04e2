//! The bits of `RawMutex::queue`, on which all waiters sleep except starving ones. It changes only
//! on slow paths, so the kernel's comparison in a futex wait seldom fails.
//!
//! - The count: how many threads are waiting, asleep or not. A waiter adds itself after its first
//!   spin, and subtracts itself when it gets the mutex or times out. In the child of a `fork` the
//!   count includes threads that no longer exist.
//! - `WAKING`: some waiter will try the mutex without a further wake, so unlocks need not make the
//!   system call. Set by a thread that is about to wake a waiter. Cleared by any waiter that leaves
//!   or is about to sleep. Clearing it too early only costs a needless wake.
//! - `HAND_OFF_REQUESTED`: the next unlock must hand the mutex off instead of freeing it. Set by a
//!   starving waiter, which may have left since. Cleared by the unlock that answers the request
//!   (`take_hand_off_request`), or by the last waiter to leave.
//! - `LONG_TIMEOUT`: that hand-off needs the long timeout, because the waiter has missed several.
//!   Set and cleared with `HAND_OFF_REQUESTED`. A starving waiter that gets the mutex also clears
//!   it.
//!
//! No waiter sleeps on a value that has `WAKING` set. So a wake that finds no thread asleep is not
//! lost: a waiter that is about to sleep expects a value without `WAKING`, so its futex wait
//! returns at once and it tries the mutex again.
//!
//! No flag identifies a particular waiter, so any waiter can clear one that was set for a thread
//! that cannot run. But it must be awake to do so. If waiter A is woken and then paused with
//! `WAKING` set, waiter B can stay asleep on a free mutex until A resumes or a new waiter clears
//! the flag.

use sync_raw::internal::wait::hand_off::HandOffTimeout;

pub(super) const LONG_TIMEOUT: u32 = 1;
pub(super) const HAND_OFF_REQUESTED: u32 = 1 << 1;
/// The count has 29 bits, and Linux allows 2^22 threads.
pub(super) const ONE_WAITER: u32 = HAND_OFF_REQUESTED << 1;
/// The sign bit, so that [`needs_wake`] is one comparison.
pub(super) const WAKING: u32 = 1 << 31;

#[inline]
pub(super) fn has_waiters(queue: u32) -> bool {
    queue & !WAKING >= ONE_WAITER
}

#[inline]
pub(super) fn wants_hand_off(queue: u32) -> bool {
    queue & HAND_OFF_REQUESTED != 0
}

/// The timeout for the hand-off that `queue` requests.
pub(super) fn hand_off_timeout(queue: u32) -> HandOffTimeout {
    if queue & LONG_TIMEOUT == 0 { HandOffTimeout::Short } else { HandOffTimeout::Long }
}

/// Whether there are waiters and `WAKING` is clear.
#[inline]
pub(super) fn needs_wake(queue: u32) -> bool {
    queue.cast_signed() >= ONE_WAITER.cast_signed()
}

/// Whether the caller, which is counted in `queue`, is the only waiter.
pub(super) fn is_alone(queue: u32) -> bool {
    without_one_waiter(queue) == 0
}

/// The value after a waiter leaves. Every waiter clears `WAKING`, and the last clears all flags.
pub(super) fn without_one_waiter(queue: u32) -> u32 {
    let queue = (queue & !WAKING) - ONE_WAITER;
    if has_waiters(queue) { queue } else { 0 }
}

//! Every tuned time of the waiting policy, with its reason.
//!
//! The costs quoted are those of a virtual machine with two cores of an AMD EPYC. Behaviour on many
//! cores comes from the simulator.

use std::time::Duration;

const fn nanos(count: u64) -> Duration {
    Duration::from_nanos(count)
}

const fn micros(count: u64) -> Duration {
    Duration::from_micros(count)
}

/// The pause before a spinner's first attempt on a mutex, or first check for an event.
///
/// Most critical sections are very short, so a longer pause mostly leaves the lock idle. That
/// slows, for example, a pool of threads that share one receiver. 50 ns is about two `pause`
/// instructions.
pub const FIRST_PAUSE: Duration = nanos(50);
/// The time for a cache line to move to a distant core and back, which is up to 500 ns.
///
/// So it is long enough for another core's store to become visible, and it is the least spacing
/// between throttled attempts on one lock.
pub const ROUND_TRIP: Duration = nanos(500);
/// How long to spin for something that a running thread is about to do.
///
/// 1.6 µs is about twice the cost of a yield when no other thread wants the CPU, so a yield that
/// takes longer has probably let another thread run. It is also the least pause between a spinner's
/// attempts on a lock, which lets the holder work from its own cache.
pub const BRIEF_SPIN: Duration = nanos(1_600);
/// The cost of a sleep: the CPU time of the sleeper (4 µs) and of the waking thread, plus part of
/// the delay until the sleeper runs.
///
/// A full spin lasts this long, and a spin that succeeds is recorded as having saved this much.
pub const SLEEP: Duration = micros(12);
/// The longest usual delay from a wake until the sleeper runs; the range is 7 to 30 µs. A timed
/// sleep shorter than this is not worth taking.
pub const WAKE: Duration = micros(30);

/// What each wait adds to an exhausted spin budget. So it is the time that a wait may waste, on
/// average, on finding out whether spinning pays again.
///
/// It is 1/80 of [`SLEEP`]: where spins always fail, one wait in 80 makes a full spin.
pub const ALLOWANCE: Duration = nanos(150);
/// The cap on a spin budget. However many spins have succeeded, six failed full spins in a row
/// exhaust the budget, so a thread adapts quickly when spinning stops paying.
pub const MAX_SPIN_BUDGET: Duration = micros(64);
/// The most that throttling can add to one spin. It is half of [`STARVATION`], and has room for the
/// attempts of 150 to 500 contending spinners.
pub const LONGEST_BACKLOG: Duration = micros(250);

/// The length of the first timed sleep of a waiter that an unlock with no fence may have missed.
///
/// It bounds the delay that such a lost wake-up causes: with the kernel's timer slack and the time
/// to wake, that stays below 0.3 ms.
pub const RECHECK: Duration = micros(150);
/// How long a waiter lets other threads overtake it before it counts as starving, and requests a
/// hand-off.
///
/// A hand-off leaves the lock idle while the waiter wakes, so this is many times [`WAKE`].
pub const STARVATION: Duration = micros(500);
/// How long a hand-off reserves a lock for a waiter that has been woken.
///
/// It covers several slow wakes (about eight times [`WAKE`]). More would be costly: if the waiter
/// is not running, the lock can be idle for all of this time.
pub const HAND_OFF_TIMEOUT: Duration = micros(256);
/// The hand-off timeout for a waiter whose hand-offs keep expiring, and for a hand-off that the
/// program requested, as with a fair unlock. It covers many scheduler time slices, so a waiter that
/// is only preempted gets to run.
pub const LONG_HAND_OFF_TIMEOUT: Duration = micros(128_000);
/// The longest that a new waiter stays out of a `FairMutex`'s queue while the threads in that queue
/// are being served. It is enough to wake a hundred sleepers one after another.
///
/// It is also the longest sleep of [`poll_for_long`](super::poll_for_long).
pub const DRAIN: Duration = micros(4_000);

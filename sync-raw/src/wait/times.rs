//! Every tuned time of the waiting policy. The figures are from virtual machines with two cores of an AMD EPYC, unless
//! they are simulated.

use std::time::Duration;

const fn nanos(count: u64) -> Duration {
    Duration::from_nanos(count)
}

const fn micros(count: u64) -> Duration {
    Duration::from_micros(count)
}

/// The pause before a spinner's first look. With 200 ns, a pool of threads that share a receiver took a quarter longer.
pub const FIRST_PAUSE: Duration = nanos(50);
/// A cache line's way to a distant core and back.
pub const ROUND_TRIP: Duration = nanos(500);
/// The spin for something that a running thread is about to do. It is also about twice what a yield takes if no
/// other thread wants the CPU.
pub const BRIEF_SPIN: Duration = nanos(1_600);
/// What a sleep costs: the CPU time of the sleeper and the waker, and a part of the delay. A spin may take this long, and
/// one that succeeds has saved it.
pub const SLEEP: Duration = micros(12);
/// The longest usual delay from a wake until the sleeper runs. A shorter nap is not worth taking.
pub const WAKE: Duration = micros(30);

/// What each wait may waste, on average, in finding out whether spinning pays again. It is an eightieth of a sleep.
pub const ALLOWANCE: Duration = nanos(150);
/// The most that a run of good spins can put by for a run of bad ones.
pub const SAVINGS: Duration = micros(64);
/// The most that taking turns in a crowd can add to a spin.
pub const LONGEST_BACKLOG: Duration = micros(250);

/// The first sleep of a waiter that an unlock may have overlooked. With timer slack and the wake it stays below 0.3 ms.
pub const RECHECK: Duration = micros(150);
/// How long a waiter lets others overtake it before it asks for a hand-off, which leaves the lock idle for one wake.
pub const STARVATION: Duration = micros(500);
/// How long a lock is kept for a waiter that has been called: several slow wakes.
pub const HAND_OFF_TIMEOUT: Duration = micros(256);
/// The same for one that keeps coming too late, or that the program asked to be fair to: many time slices.
pub const LONG_HAND_OFF_TIMEOUT: Duration = micros(128_000);
/// How long a thread stays out of a `FairMutex`'s queue while that is being served: enough for a hundred sleepers. It is also
/// the longest sleep of a thread that polls.
pub const DRAIN: Duration = micros(4_000);

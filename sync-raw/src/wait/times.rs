//! Every tuned time of the in-process types. `docs/architecture.md` has them as a table, with what each
//! was measured against.

use std::time::Duration;

const fn nanos(count: u64) -> Duration {
    Duration::from_nanos(count)
}

const fn micros(count: u64) -> Duration {
    Duration::from_micros(count)
}

/// The CPU time that a sleep and its wake cost. A spin may take this long, and one that succeeds has
/// saved it.
pub const SLEEP: Duration = micros(6);
/// The same for a lock, which also stands idle while its waiter wakes.
pub const LOCK_SLEEP: Duration = micros(12);
/// What each wait may waste, on average, in finding out whether a way of spinning pays again.
pub const ALLOWANCE: Duration = nanos(250);
/// The most that a run of good spins can put by for a run of bad ones.
pub const SAVINGS: Duration = micros(64);
/// The spin for something that a thread on another core is about to do. Yields follow it.
pub const BRIEF_SPIN: Duration = nanos(1_500);
/// The wait for an answer from a thread that has just been woken, and must first get a CPU.
pub const REPLY: Duration = micros(30);
/// The wait for the other end of a queue, if that has a waiter which lacks only a CPU.
pub const PARTNER: Duration = micros(100);
/// The [`ALLOWANCE`] of that wait.
pub const PARTNER_ALLOWANCE: Duration = micros(2);
/// Its [`SAVINGS`].
pub const PARTNER_SAVINGS: Duration = micros(1_000);
/// How long a thread yields at a queue, with the time that others run, before it lines up for its turn.
pub const PATIENCE: Duration = micros(4_000);
/// The CPU time of a yield. One that takes longer has let another thread run.
pub const YIELD: Duration = micros(2);
/// A yield that takes this long has given a whole time slice to other work, which a woken sleeper
/// would have preempted.
pub const LOST_SLICE: Duration = micros(700);
/// Lost slices may take one part in so many of the time in which a thread yields.
pub const LOSS_SHARE: u32 = 16;
/// Beyond that, each ban on yielding is this many times as long as the last.
pub const BAN_GROWTH: u32 = 8;
/// The longest ban on yielding.
pub const LONGEST_BAN: Duration = micros(250_000);

/// A thread that finds locks taken this often is under heavy contention.
pub const CONTENTION: Duration = micros(10);
/// The same for one that has backed off, and so has not met the other for a while.
pub const AFTER_BACK_OFF: Duration = micros(50);
/// The pause before the first look at an rwlock that was taken.
pub const FIRST_PAUSE: Duration = nanos(200);
/// The pauses of a thread that backs off.
pub const BACK_OFF: [Duration; 3] = [micros(1), micros(4), micros(12)];
/// How long it then keeps the lock, so that the other thread finds it taken and backs off in its turn.
pub const TAKE_OVER: Duration = nanos(250);
/// The spin of a waiter that is not next in a line, and so delays nobody by yielding.
pub const FAR_BACK_SPIN: Duration = nanos(500);
/// The pause that lets one end of a busy ring get ahead of the other.
pub const SLIP: Duration = nanos(800);
/// The same for each slot of a small ring.
pub const SLIP_PER_SLOT: Duration = nanos(3);
/// The [`ALLOWANCE`] of that pause, for which every operation is a chance.
pub const SLIP_ALLOWANCE: Duration = nanos(1);

/// The spin for an unlock that may have overlooked this waiter.
pub const LAST_SPIN: Duration = nanos(500);
/// The first sleep of a waiter that may have been overlooked all the same.
pub const RECHECK: Duration = micros(150);
/// Each later sleep is this many times as long, so that an idle program stays idle.
pub const RECHECK_GROWTH: u32 = 256;

/// How long a waiter lets others overtake it before it asks for a hand-off.
pub const STARVATION: Duration = micros(500);
/// How long a semaphore's permits are anybody's after a hand-off.
pub const RESPITE: Duration = micros(250);
/// How long a lock is kept for a waiter that has been called.
pub const GRACE: Duration = micros(256);
/// The same, for one that keeps coming too late, or that the program asked to be fair to.
pub const LONG_GRACE: Duration = micros(128_000);

/// How long a thread stays out of a `FairMutex`'s queue while that is being served.
pub const DRAIN: Duration = micros(4_000);
/// A queue that stands still for this long is waiting for real work.
pub const STALL: Duration = micros(100);

/// How long a lock counts as crowded after the last sign of that.
pub const CROWD: Duration = micros(1_000);
/// The least time between two of a crowd's looks at its lock.
pub const SLOT: Duration = nanos(750);
/// A thread whose slot would be further off sleeps before it books one.
pub const SHORT_BACKLOG: Duration = micros(24);
/// The most that a waiter spends on slots, before it goes on as it would without a crowd.
pub const LONGEST_BACKLOG: Duration = micros(250);

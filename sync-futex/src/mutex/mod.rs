//! The general-purpose mutex: a futex lock that running threads may take ahead of sleepers, with a
//! hand-off to prevent starvation, and an unlock that is usually a plain store.
//!
//! # Reading order
//!
//! 1. `word.rs` and `queue.rs`: the two state words. Each file opens with the meaning of every bit,
//!    who sets it and who clears it.
//! 2. `raw.rs`: the fast paths of lock and unlock.
//! 3. `waiter.rs`: the slow path of lock.
//! 4. `unlock.rs`: the slow path of unlock.
//! 5. `deferred.rs`: condvar wakes that are postponed until the unlock.
//! 6. `bare.rs`: a wrapper for sibling crates.
//!
//! # State
//!
//! `RawMutex` has two 32-bit futex words. `word`, the *lock word*, says whether the mutex is held.
//! `queue` counts the waiters and tells an unlock what to do for them. They are separate so that an
//! unlock can overwrite `word` without erasing anything about the waiters. The sleeping threads
//! themselves are queued in the kernel.
//!
//! | State of the mutex | Flags in `word`      | Who may take it                   |
//! |--------------------|----------------------|-----------------------------------|
//! | free               | none                 | any thread, by setting `HELD`     |
//! | owned by a thread  | `HELD`               | no thread                         |
//! | handed off         | `HELD`, `HANDED_OFF` | a woken, starving or sole waiter  |
//!
//! A contended `lock` spins, adds itself to the count in `queue`, and sleeps on `queue`. An unlock
//! frees the mutex and wakes one waiter, which competes with running threads and may lose.
//!
//! A waiter that has waited 0.5 ms and finds the mutex taken, usually after a wake, becomes
//! *starving* (`Waiter::request` has the exceptions): it sets `HAND_OFF_REQUESTED` in `queue` and
//! sleeps on `word` instead. The next unlock then makes a *hand-off*: it leaves `HELD` set, so that
//! running threads cannot take the mutex, sets `HANDED_OFF`, and wakes the starving waiter, which
//! *accepts* by clearing `HANDED_OFF`. That waiter may be unable to run (descheduled, stopped, or
//! gone after a `fork`). So a hand-off carries a deadline, and once it has expired any thread may
//! take the mutex in the same way. The *short* hand-off timeout is 0.25 ms. The *long* one, 128 ms,
//! is for `unlock_fair` and for a waiter that has missed six hand-offs. The clock affects only who
//! goes first, never exclusion.
//!
//! # The worst race: an unfenced unlock misses a new waiter
//!
//! The fast unlock stores to `word` and then loads `queue`. A waiter writes `queue` and then reads
//! `word`. Only full fences on both sides would guarantee that one thread sees the other's write.
//! To keep the unlock cheap, both use a *light fence*, which on Linux restrains only the compiler
//! (on other back ends it is a real fence). So this can happen:
//!
//! 1. The unlocking thread stores `FREE` to `word`. The store stays in its CPU's store buffer.
//! 2. The unlocking thread loads `queue`, sees no waiter, and wakes no thread.
//! 3. The waiter adds itself to `queue`, and still reads `HELD` from `word`.
//! 4. The waiter sleeps on `queue`. The store arrives: the mutex is free, and no wake is coming.
//!
//! The waiter recovers from this itself, in `Waiter::prepare_to_sleep`. Whenever it has changed
//! what an unlock must do (it is the first waiter, has cleared `WAKING`, or has requested a
//! hand-off), it spins for about as long as a store takes to arrive. Then it sleeps with a timeout,
//! 0.15 ms at first and longer afterwards, and tries the mutex again when that expires. This timed
//! sleep is the *re-check*. Waiters that join behind it rely on its re-check, so a waiter that
//! gives up at its caller's deadline wakes another to take over.
//!
//! A timer costs more than hundreds of fences. So a holder that expects sleepers marks `word` as
//! *fenced* for the next 255 unlocks. Those use a `SeqCst` compare-and-swap. A waiter that sees a
//! fenced word runs a `SeqCst` fence, which rules the race out, and needs no timer.
//!
//! `Waiter::mark_word` describes a second race, between a hand-off and a starving waiter that is
//! about to sleep.
//!
//! # What this folder uses from `sync-raw`
//!
//! - `Futex`: an `AtomicU32` with wait and wake calls. A wait ends as `Woken`, as `TimedOut` (the
//!   deadline or the re-check), or as `Interrupted` (the word differed, or a signal arrived).
//! - `Spin::until` repeats an attempt with growing pauses, for about as long as a sleep would cost,
//!   or less if the thread's recent spins have mostly failed.
//! - `Recheck` is the re-check's timer. `arm` starts it, and makes the short spin described above.
//! - `sys::load_own` is a Relaxed load, and `sys::long_run(n)` is `n`, except under loom, the model
//!   checker that tests this code by exploring thread interleavings.
//! - `raw_mutex!` builds lock_api's `lock` from `attempt` and `wait`, `try_lock` from
//!   `try_acquire`, and `unlock` from `release`.

mod bare;
mod deferred;
mod queue;
mod raw;
mod unlock;
mod waiter;
mod word;

pub use bare::BareMutex;
pub use raw::RawMutex;

/// A mutual-exclusion lock that spins briefly, then sleeps, and starves nobody.
///
/// It adds 8 bytes to `T`, never allocates, and does not poison. It calls the kernel only for a
/// waiter that has spun in vain, or is one of many that spin at once.
///
/// ```
/// # use sync_futex as sync_kit;
/// use std::thread;
/// use sync_kit::Mutex;
///
/// static TOTAL: Mutex<u32> = Mutex::new(0);
///
/// thread::scope(|scope| {
///     for _ in 0..4 {
///         scope.spawn(|| *TOTAL.lock() += 1);
///     }
/// });
/// assert_eq!(*TOTAL.lock(), 4);
/// ```
///
/// # Fairness
///
/// A running thread may take a free lock ahead of sleepers, which is what keeps the lock fast. This
/// is how far that goes:
///
/// - An unlock that frees the lock wakes a sleeper, unless one has been woken and has yet to try
///   the lock. So if that thread is paused, the others can stay asleep until it resumes or a new
///   waiter arrives. Linux chooses the longest sleeper among those of the highest real-time
///   priority.
/// - A waiter that has waited 0.5 ms and finds the lock taken, usually after a wake, requests a
///   *hand-off*, and is then called *starving*. The next unlock wakes it and reserves the lock, so
///   that no newly arriving thread can take it first. Another waiter that has just been woken still
///   can.
/// - While many cores keep spinning for the lock, their attempts are spaced out so that they do not
///   slow the holder. That can add 0.3 ms before a wait begins to count.
/// - Only one waiter requests a hand-off at a time. Another that has waited as long sleeps again as
///   an ordinary waiter, behind the others.
/// - The lock is reserved for 0.25 ms. If the waiter has not taken it by then, because it is
///   paused, has a low priority or was left behind by a `fork`, any thread may take it. A waiter
///   that has missed six hand-offs is given an eighth of a second.
///
/// So expect each sleeper ahead of you to delay you by 0.5 ms or two critical sections, whichever
/// is longer, plus the time the scheduler takes to run it. The order is not first come, first
/// served: a signal, or another waiter's timeout, can move a sleeper to the back.
/// [`unlock_fair`](lock_api::MutexGuard::unlock_fair) and [`bump`](lock_api::MutexGuard::bump) hand
/// the lock to a sleeper at once, if there is one, and reserve it for the longer time.
///
/// An unlock with no recent sleepers uses no memory fence, so it can miss a thread that begins to
/// wait in the same instant. That thread checks the lock again before it sleeps, and once more
/// after 0.15 ms. So a missed waiter may be delayed, but does not sleep for ever.
///
/// # Deadlocks
///
/// Locking a mutex that the thread already holds waits for ever, and so do two threads that take
/// two mutexes in opposite orders.
///
/// # Destructors, allocators and `fork`
///
/// The mutex works in thread-local destructors, and inside a global allocator unless std's own
/// `Mutex` allocates, as on macOS. In the child of a `fork` it works if it was free or held by the
/// forking thread, even if other threads were waiting for it. The exception is an unlock to which a
/// [`Condvar`](crate::Condvar) has deferred a wake: see that type's limit after `fork`.
///
/// Unlocking may read and write the mutex after releasing it, though never the data. A guard keeps
/// the mutex in place for that long. A caller of [`force_unlock`](lock_api::Mutex::force_unlock)
/// must see to it that the next holder does not free or move the mutex before the call returns.
///
/// # Panics
///
/// If the kernel refuses a futex call, as under a seccomp filter that forbids it.
pub type Mutex<T> = sync_raw::internal::sys::Mutex<crate::RawMutex, T>;

/// Holds a [`Mutex`] until it is dropped.
pub type MutexGuard<'a, T> = lock_api::MutexGuard<'a, crate::RawMutex, T>;

/// Holds a [`Mutex`] and gives access to a part of its data; made by [`MutexGuard::map`].
pub type MappedMutexGuard<'a, T> = lock_api::MappedMutexGuard<'a, crate::RawMutex, T>;

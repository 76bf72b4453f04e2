//! A futex-based reader-writer lock with upgradable reads, timeouts and reader bias. It prefers
//! writers, and starves neither side.
//!
//! This comment explains the algorithm. The rest of the file is the public type aliases. Then read:
//!
//! 1. [`state`]: the word that says who holds the lock, and the rules for who may enter.
//! 2. [`lock`]: locking and unlocking when no thread has to wait.
//! 3. [`queues`]: the three futexes on which waiters sleep, and how each is woken.
//! 4. [`waiter`]: the slow path of locking.
//! 5. [`release`]: the slow path of unlocking, which decides who goes next.
//! 6. [`bias`] and [`visible_readers`]: reads that do not write to the lock.
//!
//! [`raw`] and [`extensions`] only connect the algorithm to lock_api and to other crates.
//!
//! # Terms
//!
//! - A thread requests the lock in a `Mode`: `Shared` (a plain read), `Recursive` (a read that may
//!   pass a waiting writer), `Exclusive` (a write), `Upgradable` (a read that coexists with plain
//!   reads, but not with another upgradable one) or `Upgrade` (from that to a write).
//! - A *release* is a call of [`Lock::release`], which chooses who goes next and wakes them. It
//!   follows an unlock that finds sleepers. With a capital, Release is the memory ordering.
//! - A *newcomer* is a thread that requests the lock and has not just been woken
//!   (`Rank::Newcomer`).
//! - A *hand-off* reserves the lock for waiters that a release is waking, so that running threads
//!   cannot overtake them for ever. It is revocable: it makes no thread a holder, and it expires
//!   after 0.25 ms, or after 128 ms for a fair unlock or a slow waiter.
//! - A waiter is *starving* from 0.5 ms after its first sleep. It is *slow* once it has been woken
//!   six times while starving, and still has not got the lock.
//! - A *light fence* is a compiler fence only, where the protocol would need a `SeqCst` fence. A
//!   *re-check* is the timed sleep that makes up for it: the waiter loads the state again after 150
//!   µs, and then at intervals that grow 256-fold. (The portable back end has a real fence and no
//!   re-check, because some systems' timers tick only every 16 ms.)
//! - Under *reader bias* (BRAVO: Dice and Kogan, 2019) a reader records itself in its thread's
//!   *reader slot* in a static table, and not in the lock. Reads then scale with the cores.
//!
//! # The three words
//!
//! `state` (64 bits) says who holds the lock. Only these parts matter for safety:
//!
//! - The reader count: how many plain reads are held. Each reader adds and subtracts one.
//! - `WRITER`: a writer holds the lock. That thread sets and clears it.
//! - `UPGRADABLE`: an upgradable reader holds the lock. That thread sets and clears it, and is not
//!   in the reader count.
//! - `BIASED`: reader bias is on, and all other bits have the meanings given in [`bias`]. A reader
//!   sets it. The thread that finishes revoking the bias clears it.
//!
//! The other parts of `state` decide who goes first, and who is woken:
//!
//! - `WRITER_WAITING` blocks new readers, except while `UPGRADABLE` is set. A waiting writer sets
//!   it, or the thread that finishes revoking a bias for such a writer. It is cleared by a writer
//!   that unlocks or gives up while no other writer is counted in `flags`, by a write unlock that
//!   sees no sleepers, and by a release that opens the lock to all threads. A writer that still
//!   waits sets it again.
//! - `UPGRADING` blocks new readers for a waiting upgrade, which sets it. The upgrade clears it
//!   when it enters or gives up. So does a release that opens the lock to all threads.
//! - `HAND_OFF` has three fields, which a release sets together: whom the hand-off is for
//!   (`FOR_READERS`, `FOR_WOKEN` or `FOR_SLOW`), its deadline, and how many woken threads it still
//!   awaits. It keeps out the writers and upgradable readers that it is not for. `FOR_READERS` also
//!   keeps out an upgrade. No hand-off keeps out a plain reader. It is cleared by the writer or
//!   upgradable reader that accepts it, by the thread that lowers the awaited count to zero, or by
//!   any thread once it has expired.
//! - `FRONT_WAITING`: a thread may be asleep on `state` itself. That thread sets it. The waker
//!   clears it, which changes the futex's value.
//! - `OVERLAPS` counts the fast-path reads that found another reader in the lock. Such a reader
//!   raises it. At eight a reader resets it, and starts a bias unless a writer is waiting. A writer
//!   that enters also resets it.
//!
//! `flags` (32 bits) says who may be asleep. There are three queues, each a futex:
//!
//! | queue   | who sleeps there                          | on which word         | a wake reaches |
//! |---------|-------------------------------------------|-----------------------|----------------|
//! | readers | plain and recursive readers               | `reader_wakes`        | all            |
//! | main    | writers and upgradable readers            | `flags`               | one            |
//! | front   | an upgrade; starving waiters from `main`  | upper half of `state` | all            |
//!
//! A waiter sets its queue's flags before it sleeps, and the thread that wakes the queue clears
//! them. A flag may outlive its waiter, which costs a needless wake or hand-off.
//!
//! - `READERS`, `MAIN`, `FRONT`: a thread may be asleep in that queue.
//! - `SLOW_READERS`, `SLOW_FRONT`: a waiter in that queue is slow, and needs the long hand-off.
//! - `UPGRADER`: a waiter in the front queue is an upgrade.
//! - `REST_OF_MAIN`: set by a thread that was woken from the main queue. That wake cleared `MAIN`,
//!   though other threads may still be asleep there.
//! - The upper bits count waiting writers. A writer adds itself before it sleeps (`join_writers`
//!   has one exception), and subtracts itself when its wait ends. In the child of a `fork` the
//!   count may be too high.
//!
//! `reader_wakes` (32 bits) is raised by each thread that wakes the readers. It also records when
//! the readers last had a hand-off.
//!
//! `flags` is apart from `state` so that a write unlock can be a plain store, which leaves an
//! uncontended write with one atomic read-modify-write. The store would wipe out flags in the same
//! word, and Rust forbids a narrower store into a wider atomic.
//!
//! # Why it excludes
//!
//! Without a bias, a thread enters by one compare-and-swap on `state`, from a value that shows no
//! conflicting holder ([`State::admits`](state::State::admits)). A failed compare-and-swap changes
//! nothing, so it keeps no other thread out. Entering has at least Acquire ordering, and unlocking
//! at least Release. Hand-offs and the clock only decide which of the threads that could safely
//! enter does so.
//!
//! With a bias, `state` holds a bias id that is never used twice, and only plain reads can enter.
//! Any other mode must first revoke the bias. That races with new readers:
//!
//! 1. The reader writes the id to its reader slot (R1). Then it loads `state` (R2), and backs out
//!    if the bias has ended or is marked `REVOKING`.
//! 2. The revoking thread sets `REVOKING` in `state` (W1). Then it scans the slots (W2).
//! 3. All four accesses are `SeqCst`. So R2 sees W1, or W2 sees R1, or both.
//! 4. The scan adds each read that it finds to the count in `state`, and only then empties the
//!    slot. `BIASED` is cleared after a whole scan. So by then every read is in the reader count,
//!    where a writer's compare-and-swap sees it.
//!
//! # Why no wake-up is lost
//!
//! The worst race is between a waiter and a write unlock:
//!
//! 1. The waiter sees that the lock is held, and decides to sleep.
//! 2. The holder unlocks, finds no flag in `flags`, and wakes no thread.
//! 3. The waiter sets its flag and sleeps, although the lock is free.
//!
//! These rules close that race, and the others like it:
//!
//! 1. **The waiter checks again.** It sets its flag, then loads `state`, and sleeps only if a
//!    holder or an unexpired hand-off is still in its way. An unlocking thread changes `state`,
//!    then loads `flags`. With `SeqCst` on both sides, at least one of them sees the other.
//! 2. **A sleep behind a writer has a re-check.** The write unlock is the exception to rule 1. It
//!    is a plain store and a light fence, so its load of `flags` can overtake the store, and both
//!    threads can miss each other. So a waiter that saw `WRITER` sleeps with a timer. A waiter that
//!    went to sleep before the writer entered needs none: the writer's `SeqCst` compare-and-swap
//!    comes after that waiter's flag, so the unlock sees the flag.
//! 3. **A wake changes the futex's value first.** If the waiter has set its flag but is not yet
//!    asleep, its futex call returns at once. A second waiter may restore the old value, by setting
//!    the cleared bit in `flags` or `state` again, and then the first does sleep. But the second
//!    also sets the queue's flag for the next release, and wakes the queue itself if it gives up.
//! 4. **A thread woken from the main queue answers for the rest of it.** The other two queues are
//!    woken whole. The main queue's wake clears `MAIN` and reaches one thread, which sets
//!    `REST_OF_MAIN` when it sleeps again or its wait ends. If it gives up, it wakes the next.
//! 5. **Removing any obstacle counts as a release.** A thread may sleep because of
//!    `WRITER_WAITING`, `UPGRADING` or a hand-off. So a thread that clears one of these wakes
//!    sleepers as an unlock does, in [`Lock::release`]. If it has just become the writer, its own
//!    unlock does that.
//! 6. **No obstacle depends on a waiter that is not running** (preempted, stopped, in a signal
//!    handler, or missing after a `fork`). A hand-off ends once the woken threads that it awaits
//!    have tried to enter, so a wake that finds no sleeper ends it at once. A waiter that sees a
//!    hand-off sleeps only until its deadline. And a waiter never sleeps on a *stalled* lock, which
//!    has an expired hand-off, or blocks readers though no reader is left to wait for: it calls
//!    `release` itself. Threads that were asleep before a hand-off began are not woken when it
//!    expires. They wait for the woken thread, a newcomer or a timer of their own. The rule has one
//!    exception: a thread that stops while revoking a bias may hold a *phantom read* ([`bias`]).
//!
//! No thread goes to sleep on a biased lock: it reads, or revokes the bias first.
//!
//! # What this folder uses from `sync-raw`
//!
//! - `Futex`, `WideFutex`: an `AtomicU32` and an `AtomicU64` with wait and wake calls.
//! - `Spin::until` repeats an attempt with growing pauses. `throttled` spaces out the attempts of
//!   many spinning threads, and `Idling::Sleep` lets them sleep through a long pause.
//! - `Recheck` is the re-check's timer. `ARMED` starts at 150 µs, and `NONE` is no timer.
//! - `sys::long_run(n)` is `n`, except in the model checker, where it is 2.
//! - `GuardState` is the marker in every guard that decides whether guards are `Send`.

mod bias;
pub(crate) mod extensions;
mod lock;
mod queues;
mod raw;
mod release;
mod state;
mod visible_readers;
mod waiter;

use sync_raw::internal::sys;

pub(crate) use lock::Lock;
pub use raw::RawRwLock;
pub(crate) use release::Fairness;
pub(crate) use state::Rank;

/// A lock for many readers or one writer, which prefers writers and starves neither side.
///
/// It adds 16 bytes to `T`, never allocates, and does not poison. Without contention, locking and
/// unlocking take one atomic read-modify-write in all for a write, and two for a read. Once reads
/// often overlap, the lock turns on *reader bias*: each reader writes only to a cache line of its
/// own, so reads scale with the cores. A write, an upgradable read or `is_locked` turns the bias
/// off until reads overlap again. A `try_` call with no timeout never waits, and if it fails it has
/// kept no other thread out, with one exception: a thread that is turning the bias off can briefly
/// count as a reader. If it is suspended just then, writers wait until it runs again.
///
/// ```
/// # use sync_rwlock as sync_kit;
/// use sync_kit::{RwLock, RwLockUpgradableReadGuard};
///
/// let names = RwLock::new(vec!["ada"]);
/// assert_eq!(names.read().len(), 1);
///
/// let seen = names.upgradable_read();
/// if !seen.contains(&"grace") {
///     RwLockUpgradableReadGuard::upgrade(seen).push("grace");
/// }
/// ```
///
/// # Fairness
///
/// A running thread may take a free lock ahead of sleeping ones, within these limits:
///
/// - A writer that waits for readers blocks new readers, and so does an upgrade. A writer does not
///   block them while there is an upgradable guard, which it must wait for anyway.
/// - Once a reader has slept 0.5 ms, and often sooner, all sleeping readers enter together as soon
///   as the writer ahead of them unlocks, before any other writer. A fair unlock or a downgrade
///   lets them in however briefly they have slept.
/// - While many cores keep spinning for the lock, readers are throttled: they check it less often.
///   That can add 0.3 ms before a reader goes to sleep.
/// - When a writer times out, the sleeping readers normally enter, unless another writer is waiting
///   that has no timeout, or that began to wait before any of them.
/// - Writers and upgradable readers are woken one at a time. If some have waited 0.5 ms, and then
///   been woken without getting the lock, the next unlock hands the lock to one of those.
/// - A lock that is handed to a waiter is reserved for 0.25 ms. If the waiter takes longer to run,
///   the next thread that requests the lock may take it. Once the waiter has waited 0.5 ms, that
///   happens at most six times. After that the lock is reserved for 128 ms.
///
/// # Deadlocks
///
/// **A second read on one thread can deadlock.** If a writer arrives between the two reads, the
/// writer waits for the first read, and the second read waits for the writer. Pass the guard down
/// instead, or use [`RecursiveRwLock`] or [`Rcu`](crate::Rcu). Calling `write` while holding any
/// guard of the same lock always deadlocks.
///
/// # Unlocking by force
///
/// An unlock may read and write the lock after releasing it. So the caller of a `force_unlock`
/// method must ensure that no thread frees or moves the lock before the call returns.
///
/// # Panics
///
/// If there would be more than 2^26 − 1 read guards, which is only possible by leaking them. The
/// lock is then unchanged. If the kernel refuses a futex call, the process aborts.
///
/// A plugin may have its own copy of this crate, and both copies may read one lock. But once reads
/// through one copy have turned on reader bias, the other copy can only take plain reads, and at
/// most 7,680 at once. Any other use through that copy panics and changes nothing. Inside a `bump`
/// it aborts instead.
pub type RwLock<T> = sys::RwLock<crate::RawRwLock, T>;

/// An [`RwLock`] that a thread may read several times over.
///
/// A reader enters whenever another plain read is held, even if a writer is waiting. So overlapping
/// readers can starve writers.
///
/// ```
/// # use sync_rwlock as sync_kit;
/// let lock = sync_kit::RecursiveRwLock::new(1);
/// let outer = lock.read();
/// assert_eq!(*outer + *lock.read(), 2);
/// ```
pub type RecursiveRwLock<T> = sys::RwLock<RawRwLockRecursive, T>;

/// The lock of a [`RecursiveRwLock`], without data.
pub type RawRwLockRecursive = crate::RawRwLock<true>;

/// Shares an [`RwLock`] until it is dropped.
pub type RwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, crate::RawRwLock, T>;

/// Holds an [`RwLock`] alone until it is dropped.
pub type RwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, crate::RawRwLock, T>;

/// Shares an [`RwLock`] with plain readers, and can be upgraded to a write guard with no other
/// writer in between.
pub type RwLockUpgradableReadGuard<'a, T> =
    lock_api::RwLockUpgradableReadGuard<'a, crate::RawRwLock, T>;

/// An [`RwLockReadGuard`] for a part of the data.
pub type MappedRwLockReadGuard<'a, T> = lock_api::MappedRwLockReadGuard<'a, crate::RawRwLock, T>;

/// An [`RwLockWriteGuard`] for a part of the data.
pub type MappedRwLockWriteGuard<'a, T> = lock_api::MappedRwLockWriteGuard<'a, crate::RawRwLock, T>;

/// An [`RwLockReadGuard`] for a [`RecursiveRwLock`].
pub type RecursiveRwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, RawRwLockRecursive, T>;

/// An [`RwLockWriteGuard`] for a [`RecursiveRwLock`].
pub type RecursiveRwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, RawRwLockRecursive, T>;

/// An [`RwLockUpgradableReadGuard`] for a [`RecursiveRwLock`].
pub type RecursiveRwLockUpgradableReadGuard<'a, T> =
    lock_api::RwLockUpgradableReadGuard<'a, RawRwLockRecursive, T>;

/// A [`MappedRwLockReadGuard`] for a [`RecursiveRwLock`].
pub type MappedRecursiveRwLockReadGuard<'a, T> =
    lock_api::MappedRwLockReadGuard<'a, RawRwLockRecursive, T>;

/// A [`MappedRwLockWriteGuard`] for a [`RecursiveRwLock`].
pub type MappedRecursiveRwLockWriteGuard<'a, T> =
    lock_api::MappedRwLockWriteGuard<'a, RawRwLockRecursive, T>;

//! A reader-writer lock in which each reader records itself in a reader slot, on a cache line of
//! its own.
//!
//! It wraps an ordinary [rwlock](crate::rwlock), `shared`. A writer locks `shared`, and then waits
//! for every slot to be empty. A reader that sees a writer, or finds no free slot, takes a read
//! lock on `shared` instead. The fields of [`RawShardedRwLock`] and [`Slot`] are the whole state.
//!
//! # Why it excludes
//!
//! 1. A reader fills its slot, runs a SeqCst fence, and then checks that no writer holds or waits
//!    for `shared`. If one does, the reader empties its slot again.
//! 2. A writer locks `shared`, runs a SeqCst fence, and then scans the slots.
//! 3. Because of the fences, the reader sees the writer, or the writer sees the filled slot.
//!
//! `try_write` scans before it locks `shared`, so it announces itself in `tries` instead.
//!
//! # How a writer waits for a slot
//!
//! A writer never sleeps while it holds `shared`, because that would keep every thread out for as
//! long as the writer was not running. If a slot stays filled during a brief spin:
//!
//! 1. The writer gives up the write lock, and in the same step adds one to the reader count of
//!    `shared`, on behalf of the slot's reader.
//! 2. It sets the slot's `is_counted`, and waits for `shared` like any other writer.
//! 3. The reader empties its slot, sees `is_counted`, and ends the counted read. That wakes the
//!    writer, which locks `shared` and scans again.
//!
//! In step 3 the reader has only a light fence (a compiler fence) between its store and its load.
//! So it can miss `is_counted` while the writer still sees the slot filled. To make up for that,
//! the writer's sleeps are timed re-checks. Before each one it checks the slot, and if that is
//! empty it ends the counted read itself.

use std::cell::Cell;
use std::ptr::NonNull;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::time::{Duration, Instant};
use std::{fmt, hint};

use sync_raw::internal::hooks::Mode::{Exclusive, Shared};
use sync_raw::internal::hooks::{Tag, Tagged, Wait};
use sync_raw::internal::sys::atomic::{AtomicU32, fence};
use sync_raw::internal::thread::{LateBox, PerThread, Pool, Reach, slots_per_page};
use sync_raw::internal::wait::{self, Deadline, times};
use sync_raw::internal::{GuardState, const_fn, const_init, sys};

use crate::rwlock::{Fairness, Lock, Rank, RawRwLock};

const EMPTY: u32 = 0;
const TAKEN: u32 = 1;

/// An [`RwLock`](crate::RwLock) whose readers always write only to a cache line of their own.
///
/// `RwLock` detects by itself when that pays, and a read then costs two atomic read-modify-writes.
/// Here a read costs one fence, from the first read on and also between frequent writes. In
/// exchange, every write has to check every reader's cache line. Any number of threads may use the
/// lock. Reads allocate 4 KiB for each 32 threads alive at once, and another 4 KiB once a thread
/// holds a second guard. So do not use it from a global allocator.
///
/// ```
/// # use sync_rwlock as sync_kit;
/// static ROUTES: sync_kit::ShardedRwLock<Vec<&str>> = sync_kit::ShardedRwLock::new(Vec::new());
///
/// ROUTES.write().push("/");
/// assert_eq!(ROUTES.read().len(), 1);
/// ```
///
/// It is as fair as `RwLock`, and deadlocks and panics in the same cases. In particular **a second
/// read on one thread can deadlock** behind a waiting writer; [`Rcu`](crate::Rcu) has no such trap.
pub type ShardedRwLock<T> = sys::RwLock<crate::RawShardedRwLock, T>;

/// Shares a [`ShardedRwLock`] until it is dropped.
pub type ShardedRwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, crate::RawShardedRwLock, T>;

/// Holds a [`ShardedRwLock`] alone until it is dropped.
pub type ShardedRwLockWriteGuard<'a, T> =
    lock_api::RwLockWriteGuard<'a, crate::RawShardedRwLock, T>;

/// The lock of a [`ShardedRwLock`], without data.
#[derive(Debug)]
pub struct RawShardedRwLock {
    shared: RawRwLock,
    /// Whether a writer holds `shared` and has seen every slot empty. The writer sets and clears
    /// it. `is_locked_exclusive` cannot tell that from the slots, because readers that are about to
    /// back out fill them for a moment. No access to the data depends on this field.
    is_written: AtomicBool,
    /// How many `try_write` calls are scanning the slots. They lock `shared` only if all slots are
    /// empty, so that a call that fails has kept no thread out. While this is nonzero, new readers
    /// go through `shared`.
    tries: AtomicU32,
    /// Each thread's own slot.
    own: PerThread<Slot>,
    /// For a thread whose own slot is taken, or that has none.
    spares: LateBox<Pool<Slot>>,
}

#[derive(Debug)]
struct Slot {
    /// `TAKEN` or `EMPTY`. The reader sets and clears it.
    reader: AtomicU32,
    /// Set by a writer that has added this slot's reader to the reader count of `shared`. The
    /// thread that clears it, reader or writer, must end that counted read.
    is_counted: sys::atomic::AtomicBool,
}

/// Which slot, if any, a reader of a [`ShardedRwLock`] has.
pub struct ShardedReadState {
    slot: Option<SlotPointer>,
    #[expect(dead_code, reason = "it decides whether guards are `Send`")]
    marker: GuardState,
}

impl fmt::Debug for ShardedReadState {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("ShardedReadState").finish_non_exhaustive()
    }
}

struct SlotPointer(NonNull<Slot>);

// SAFETY: it stands for a `&Slot`, and a slot is only atomics.
unsafe impl Send for SlotPointer {}
// SAFETY: as above.
unsafe impl Sync for SlotPointer {}

impl Slot {
    fn new() -> Self {
        Self { reader: AtomicU32::new(EMPTY), is_counted: sys::atomic::AtomicBool::new(false) }
    }

    #[inline]
    fn is_empty(&self) -> bool {
        // Acquire pairs with the Release in `leave`.
        self.reader.load(Acquire) == EMPTY
    }

    #[inline]
    fn claim_own(&self) -> bool {
        if !self.is_empty() {
            hint::cold_path();
            return false;
        }
        self.reader.store(TAKEN, Relaxed);
        true
    }

    fn claim_spare(&self) -> bool {
        // Acquire pairs with the Release in the previous reader's `leave`: a writer that sees this
        // reader leave must also be ordered after that one. The fence in `keep_unless_writer` would
        // be enough, but ThreadSanitizer does not model fences.
        self.reader.compare_exchange(EMPTY, TAKEN, Acquire, Relaxed).is_ok()
    }

    #[inline]
    fn leave(&self, shared: &Lock) {
        self.reader.store(EMPTY, Release);
        // This is only a compiler fence. The CPU can still load `is_counted` before the store is
        // visible, and miss the writer's request. So the writer also polls this slot.
        sys::light_fence();
        if self.is_counted.load(Relaxed) {
            self.end_counted_read(shared);
        }
    }

    #[cold]
    fn back_out(&self, shared: &Lock) {
        self.leave(shared);
    }

    #[cold]
    fn end_counted_read(&self, shared: &Lock) {
        // Acquire pairs with the Release in `wait_in`.
        if self.is_counted.swap(false, Acquire) {
            shared.end_counted_read(Fairness::Eventual);
        }
    }

    /// Waits for this slot's reader. The caller holds the write lock on `shared`, and gives it up
    /// while it waits. Returns whether it holds it again, which is false after a timeout. `rounds`
    /// is how often this write has waited for a slot already, which raises its priority in
    /// `shared`.
    fn wait_in(&self, shared: &Lock, rounds: u32, deadline: Deadline) -> bool {
        let waiter = shared.yield_to_reader(rounds, deadline);
        self.is_counted.swap(true, Release);
        // Pairs with the light fence in `leave`.
        sys::light_fence();
        let poll = || {
            if self.is_empty() {
                self.end_counted_read(shared);
            }
        };
        let holds = waiter.wait(Some(&poll));
        if !holds {
            self.end_counted_read(shared);
        }
        holds
    }
}

impl RawShardedRwLock {
    const_fn! {
        const fn new() -> Self {
            Self { shared: RawRwLock::new(), is_written: AtomicBool::new(false), tries: AtomicU32::new(0), own: PerThread::new(), spares: LateBox::new() }
        }
    }

    /// Only the common case is here, so that a read is small enough to be inlined.
    #[inline]
    fn claim_usual_slot(&self) -> Option<SlotPointer> {
        self.keep_unless_writer(self.own.get().filter(|own| own.claim_own())?)
    }

    /// For a reader that has just filled `slot`. Returns the slot if no writer is in the way, and
    /// otherwise empties it.
    #[inline]
    fn keep_unless_writer(&self, slot: &Slot) -> Option<SlotPointer> {
        // Pairs with the fences in `find_reader` and `try_write`.
        fence(SeqCst);
        // Acquire pairs with the Release in `try_write`. If that call locked `shared` before it
        // lowered `tries`, the second load sees the writer.
        if self.tries.load(Acquire) != 0 || self.shared.lock.is_wanted_by_writer() {
            slot.back_out(&self.shared.lock);
            return None;
        }
        Some(SlotPointer(NonNull::from(slot)))
    }

    fn claim_any_slot(&self) -> Option<SlotPointer> {
        if self.shared.lock.is_wanted_by_writer() {
            return None;
        }
        let slot = self.own.get_or_insert(Slot::new).filter(|own| own.claim_own()).or_else(|| {
            let spares = self.spares.get_or_fill(|| Pool::new(slots_per_page(), Slot::new));
            spares.claim(|| Reach::Everywhere, Slot::is_empty, Slot::claim_spare)
        });
        self.keep_unless_writer(slot?)
    }

    #[cold]
    #[track_caller]
    fn read_until(
        &self,
        wait: Wait,
        deadline: impl FnOnce() -> Deadline,
    ) -> Option<ShardedReadState> {
        let mut slot = None;
        let at_once = || {
            slot = self.claim_any_slot();
            slot.is_some() || self.read_without_slot()
        };
        let holds = self
            .shared
            .tag
            .acquire(Shared, wait, at_once, || self.shared.lock.wait(Shared, deadline()));
        holds.then(|| ShardedReadState { slot, marker: GuardState::new() })
    }

    #[cold]
    #[track_caller]
    fn read_slowly(&self) -> Option<SlotPointer> {
        self.read_until(Wait::Unlimited, || Deadline::NEVER)?.slot
    }

    /// Tries to read through `shared`. This path never turns on reader bias in `shared`, under
    /// which a plugin with its own copy of this crate could not write.
    fn read_without_slot(&self) -> bool {
        self.shared.lock.enter_past_stall(Shared, Rank::Newcomer)
    }

    #[cold]
    fn end_read_without_slot(&self) {
        self.shared.lock.end_counted_read(Fairness::Eventual);
    }

    #[track_caller]
    fn write_until(&self, wait: Wait, deadline: Deadline) -> Option<GuardState> {
        if deadline.has_passed() {
            return lock_api::RawRwLock::try_lock_exclusive(self);
        }
        let has_shared = Cell::new(false);
        let at_once = || {
            has_shared.set(self.shared.lock.attempt(Exclusive));
            has_shared.get() && self.find_reader(Slot::is_empty).is_none()
        };
        let waiting = || {
            (has_shared.get() || self.shared.lock.wait(Exclusive, deadline))
                && self.outlast_slots(deadline)
        };
        self.shared.tag.acquire(Exclusive, wait, at_once, waiting).then(GuardState::new)
    }

    fn try_write(&self) -> bool {
        self.tries.fetch_add(1, Relaxed);
        fence(SeqCst);
        // The fence above pairs with the one in `keep_unless_writer`.
        let holds = self.slots().all(Slot::is_empty)
            && self.shared.lock.enter_past_stall(Exclusive, Rank::Newcomer);
        self.tries.fetch_sub(1, Release);
        if holds {
            self.is_written.store(true, Relaxed);
        }
        holds
    }

    /// Waits until every slot is empty. The caller holds the write lock on `shared`. Returns true
    /// with that lock held, or false without it if the `deadline` has passed.
    fn outlast_slots(&self, deadline: Deadline) -> bool {
        let empties = |slot: &Slot| {
            slot.is_empty() || wait::spin(times::BRIEF_SPIN, deadline, || slot.is_empty())
        };
        let mut rounds = 0;
        while let Some(slot) = self.find_reader(empties) {
            if !slot.wait_in(&self.shared.lock, rounds, deadline) {
                return false;
            }
            rounds += 1;
        }
        true
    }

    /// Returns the first slot that is not clear, and records in `is_written` whether there was
    /// none. The caller holds the write lock on `shared`. The fence pairs with the one in
    /// `keep_unless_writer`.
    fn find_reader(&self, is_clear: impl Fn(&Slot) -> bool) -> Option<&Slot> {
        fence(SeqCst);
        let reader = self.slots().find(|slot| !is_clear(slot));
        self.is_written.store(reader.is_none(), Relaxed);
        reader
    }

    fn slots(&self) -> impl Iterator<Item = &Slot> {
        self.own.used().chain(self.spares.get().into_iter().flat_map(Pool::used))
    }
}

impl Tagged for RawShardedRwLock {
    fn tag(&self) -> &Tag {
        &self.shared.tag
    }
}

impl Default for RawShardedRwLock {
    fn default() -> Self {
        Self::new()
    }
}

// SAFETY: `shared` excludes writers from each other and from the readers that it counts. A writer
// has seen every slot empty after announcing itself in `shared` or `tries`, and a reader with a
// slot has seen no writer after filling it. Both have a SeqCst fence between the two steps.
unsafe impl lock_api::RawRwLock for RawShardedRwLock {
    const INIT: Self = const_init!(Self::new());
    type SharedGuard = ShardedReadState;
    type ExclusiveGuard = GuardState;

    #[inline]
    #[track_caller]
    fn lock_shared(&self) -> ShardedReadState {
        self.shared.tag.check_order(Shared, Wait::Unlimited);
        let slot = self.claim_usual_slot();
        let slot =
            if self.shared.tag.adopt(Shared, slot.is_some()) { slot } else { self.read_slowly() };
        ShardedReadState { slot, marker: GuardState::new() }
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared(&self) -> Option<ShardedReadState> {
        let slot = self.claim_any_slot();
        let holds = self.shared.tag.adopt(Shared, slot.is_some() || self.read_without_slot());
        holds.then(|| ShardedReadState { slot, marker: GuardState::new() })
    }

    #[inline]
    unsafe fn unlock_shared(&self, state: ShardedReadState) {
        // For the diagnostics. A read that a writer waits for is both in its slot and in the reader
        // count, so take the larger number and not the sum.
        let holds = || {
            self.slots()
                .filter(|slot| !slot.is_empty())
                .count()
                .max(self.shared.lock.holds_beside(Shared))
        };
        let _released = self.shared.tag.release_among(Shared, holds);
        match state.slot {
            // SAFETY: the state is from this lock, whose slots live as long as it does.
            Some(SlotPointer(slot)) => unsafe { slot.as_ref() }.leave(&self.shared.lock),
            None => self.end_read_without_slot(),
        }
    }

    #[track_caller]
    fn lock_exclusive(&self) -> GuardState {
        self.write_until(Wait::Unlimited, Deadline::NEVER);
        GuardState::new()
    }

    #[track_caller]
    fn try_lock_exclusive(&self) -> Option<GuardState> {
        self.shared.tag.adopt(Exclusive, self.try_write()).then(GuardState::new)
    }

    #[inline]
    unsafe fn unlock_exclusive(&self, state: GuardState) {
        self.is_written.store(false, Relaxed);
        // SAFETY: the write lock is that of `shared`.
        unsafe { self.shared.unlock_exclusive(state) };
    }

    fn is_locked(&self) -> bool {
        self.shared.is_locked() || !self.slots().all(Slot::is_empty)
    }

    fn is_locked_exclusive(&self) -> bool {
        self.is_written.load(Relaxed)
    }
}

// SAFETY: the timed forms acquire as the others do, and fail only once the deadline has passed.
unsafe impl lock_api::RawRwLockTimed for RawShardedRwLock {
    type Duration = Duration;
    type Instant = Instant;

    #[inline]
    #[track_caller]
    fn try_lock_shared_for(&self, timeout: Duration) -> Option<ShardedReadState> {
        self.read_until(Wait::Timed, || Deadline::after(timeout))
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared_until(&self, deadline: Instant) -> Option<ShardedReadState> {
        self.read_until(Wait::Timed, || Deadline::at(deadline))
    }

    #[track_caller]
    fn try_lock_exclusive_for(&self, timeout: Duration) -> Option<GuardState> {
        self.write_until(Wait::Timed, Deadline::after(timeout))
    }

    #[track_caller]
    fn try_lock_exclusive_until(&self, deadline: Instant) -> Option<GuardState> {
        self.write_until(Wait::Timed, Deadline::at(deadline))
    }
}

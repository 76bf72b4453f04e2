//! A reader-writer lock whose readers announce themselves in slots of their own.
//!
//! Writers take an ordinary rwlock, and then wait for every slot to empty. A reader claims a slot and
//! then checks that no writer holds or wants that rwlock. A fence on each side makes one see the
//! other. A reader that sees a writer, or finds no slot, reads through the rwlock instead.
//!
//! A writer does not sleep with the rwlock in hand, which would keep everybody out whenever it could not run. If a
//! slot stays filled, it counts that reader in the rwlock, asks it to end that read as it leaves, and waits there.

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
/// `RwLock` finds out by itself when that pays, and then reads with two atomic instructions. This lock
/// reads with one, from the start and between writes, but every write has to look at every reader's line.
/// Any number of threads may use it. Reads allocate 4 KiB for each 32 threads alive at once, and as much
/// again for a second guard on one thread. Do not use it from a global allocator.
///
/// ```
/// # use sync_rwlock as sync_kit;
/// static ROUTES: sync_kit::ShardedRwLock<Vec<&str>> = sync_kit::ShardedRwLock::new(Vec::new());
///
/// ROUTES.write().push("/");
/// assert_eq!(ROUTES.read().len(), 1);
/// ```
///
/// It is as fair as `RwLock`, and deadlocks and panics as that does. In particular **a second read on
/// one thread can deadlock** behind a waiting writer; [`Rcu`](crate::Rcu) has no such trap.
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
    /// A writer has seen every slot empty. The slots cannot tell, as readers that are about to back out
    /// fill them for a moment. No access to the data depends on it.
    is_written: AtomicBool,
    /// How many `try_write`s are looking at the slots. They take `shared` only if all are empty, so that one which
    /// fails has kept nobody out. Meanwhile new readers go through `shared`.
    tries: AtomicU32,
    own: PerThread<Slot>,
    /// For a thread whose own slot is taken, or that has none.
    spares: LateBox<Pool<Slot>>,
}

#[derive(Debug)]
struct Slot {
    reader: AtomicU32,
    /// A writer has counted the reader in `shared`. Whoever clears this ends that read.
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
        // A writer that sees this reader's `leave` must also be ordered after the slot's last reader. The fence in
        // `keep_unless_writer` would do for Acquire, but ThreadSanitizer sees no fences.
        self.reader.compare_exchange(EMPTY, TAKEN, Acquire, Relaxed).is_ok()
    }

    #[inline]
    fn leave(&self, shared: &Lock) {
        self.reader.store(EMPTY, Release);
        // The load can still pass the store, and miss the writer's request. So the writer polls this slot.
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

    /// For the writer of `shared`, which has found this slot filled. Returns whether it is the writer again.
    fn wait_in(&self, shared: &Lock, rounds: u32, deadline: Deadline) -> bool {
        let waiter = shared.step_back(rounds, deadline);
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

    #[inline]
    fn keep_unless_writer(&self, slot: &Slot) -> Option<SlotPointer> {
        // Pairs with the fences in `find_reader` and `try_write`.
        fence(SeqCst);
        // Acquire shows the write that a try has begun before it left the count.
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

    /// It never leads to a bias of `shared`, under which a plugin could not write.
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
        let holds = self.slots().all(Slot::is_empty)
            && self.shared.lock.enter_past_stall(Exclusive, Rank::Newcomer);
        self.tries.fetch_sub(1, Release);
        if holds {
            self.is_written.store(true, Relaxed);
        }
        holds
    }

    /// For the writer of `shared`. Returns whether it still is, with every slot empty.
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

    /// For the writer of `shared`.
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

// SAFETY: `shared` excludes writers from each other and from its own readers. A writer has seen every
// slot empty after announcing itself, and a reader with a slot has seen no writer after claiming it.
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
        // A read that a writer waits for is in its slot and in the count.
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

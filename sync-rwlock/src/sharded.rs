//! A reader-writer lock whose readers announce themselves in slots of their own.
//!
//! Writers take an ordinary rwlock, and then wait for every slot to empty. A reader claims a slot and
//! then checks that no writer holds or wants that rwlock. A fence on each side makes one see the
//! other. A reader that sees a writer, or finds no slot, reads through the rwlock instead.

use std::cell::Cell;
use std::ptr::NonNull;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::time::{Duration, Instant};
use std::{fmt, hint};

use sync_raw::internal::hooks::Mode::{Exclusive, Shared};
use sync_raw::internal::hooks::Wait;
use sync_raw::internal::sys::atomic::{AtomicU32, fence};
use sync_raw::internal::thread::{LateBox, PerThread, Pool, Reach, slots_per_page};
use sync_raw::internal::wait::{self, Deadline, Parker};
use sync_raw::internal::{GuardState, const_fn, const_init, sys};

use crate::rwlock::{Limit, Mode, RawRwLock};

const EMPTY: u32 = 0;
const TAKEN: u32 = 1;
/// One read in so many tells the waiting policy how busy its thread is.
const SAMPLING: u8 = 128;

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
/// one thread can deadlock** behind a waiting writer; [`Rcu`](crate::Rcu) has no such trap. A
/// `try_read` and a `try_write` at the same moment may both fail.
pub type ShardedRwLock<T> = sys::RwLock<RawShardedRwLock, T>;

/// Shares a [`ShardedRwLock`] until it is dropped.
pub type ShardedRwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, RawShardedRwLock, T>;

/// Holds a [`ShardedRwLock`] alone until it is dropped.
pub type ShardedRwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, RawShardedRwLock, T>;

/// The lock of a [`ShardedRwLock`], without data.
#[derive(Debug)]
pub struct RawShardedRwLock {
    shared: RawRwLock,
    /// A writer has seen every slot empty. The slots cannot tell, as readers that are about to back out
    /// fill them for a moment. No access to the data depends on it.
    is_written: AtomicBool,
    own: PerThread<Slot>,
    /// For a thread whose own slot is taken, or that has none.
    spares: LateBox<Pool<Slot>>,
}

#[derive(Debug)]
struct Slot {
    reader: AtomicU32,
    /// A writer that sleeps on this has counted the reader in `shared`, and asks it to undo that.
    emptied: Parker,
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
        Self { reader: AtomicU32::new(EMPTY), emptied: Parker::new() }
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
        // This reader's `leave` must vouch for the last one's too. The fence in `keep_unless_writer`
        // comes between, and acquires for it.
        self.reader.compare_exchange(EMPTY, TAKEN, Relaxed, Relaxed).is_ok()
    }

    #[inline]
    fn leave(&self, shared: &RawRwLock) {
        self.reader.store(EMPTY, Release);
        self.emptied.unpark(|| shared.end_read());
    }

    #[cold]
    fn back_out(&self, shared: &RawRwLock) {
        self.leave(shared);
    }
}

impl RawShardedRwLock {
    const_fn! {
        const fn new() -> Self {
            Self { shared: RawRwLock::new(), is_written: AtomicBool::new(false), own: PerThread::new(), spares: LateBox::new() }
        }
    }

    /// Only the common case is here, so that a read is small enough to be inlined.
    #[inline]
    fn claim_usual_slot(&self) -> Option<SlotPointer> {
        self.keep_unless_writer(self.own.get().filter(|own| own.claim_own())?)
    }

    #[inline]
    fn keep_unless_writer(&self, slot: &Slot) -> Option<SlotPointer> {
        if sys::one_in(SAMPLING) {
            wait::note_reads(SAMPLING);
        }
        // Pairs with the fence in `scan`.
        fence(SeqCst);
        if self.shared.is_wanted_by_writer() {
            slot.back_out(&self.shared);
            return None;
        }
        Some(SlotPointer(NonNull::from(slot)))
    }

    fn claim_any_slot(&self) -> Option<SlotPointer> {
        if self.shared.is_wanted_by_writer() {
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
    fn read_until(&self, limit: Limit) -> Option<ShardedReadState> {
        let mut slot = None;
        let at_once = || {
            slot = self.claim_any_slot();
            slot.is_some() || self.shared.read_at_once()
        };
        let holds = self
            .shared
            .tag
            .acquire(Shared, limit.wait(), at_once, || self.shared.wait_to_read(limit.deadline()));
        holds.then(|| ShardedReadState { slot, marker: GuardState::new() })
    }

    #[cold]
    #[track_caller]
    fn read_slowly(&self) -> Option<SlotPointer> {
        self.read_until(Limit::None)?.slot
    }

    #[cold]
    fn end_read_without_slot(&self) {
        self.shared.end_read();
    }

    #[track_caller]
    fn write_until(&self, limit: Limit) -> Option<GuardState> {
        if limit.deadline().has_passed() {
            return lock_api::RawRwLock::try_lock_exclusive(self);
        }
        let has_shared = Cell::new(false);
        let at_once = || {
            has_shared.set(self.shared.attempt(Mode::Write));
            has_shared.get() && self.scan(Slot::is_empty)
        };
        let waiting = || {
            let deadline = limit.deadline();
            (has_shared.get() || self.shared.wait_to_take(Mode::Write, deadline))
                && self.outlast_slots(deadline)
        };
        self.shared.tag.acquire(Exclusive, limit.wait(), at_once, waiting).then(GuardState::new)
    }

    /// Keeps the write lock on `shared` if every slot empties in time. It does not sleep with that lock,
    /// which would keep everybody out whenever it could not run.
    fn outlast_slots(&self, deadline: Deadline) -> bool {
        let (busy, mut rounds) = (Cell::new(None), 0);
        let is_clear = |slot| {
            busy.set(Some(slot));
            Slot::is_empty(slot) || wait::for_rwlock(deadline, || slot.is_empty())
        };
        while !self.scan(is_clear) {
            let Some(slot) = busy.get().filter(|_| !deadline.has_passed()) else {
                self.shared.abandon_write();
                return false;
            };
            let end_read = || self.shared.end_read();
            let sleep = || slot.emptied.park_until(deadline, || slot.is_empty(), end_read);
            if !self.shared.requeue_behind_reader(rounds, deadline, sleep) {
                return false;
            }
            rounds += 1;
        }
        true
    }

    /// Keeps the write lock on `shared` if every slot is empty, and else lets it go.
    fn exclude_slots(&self) -> bool {
        let holds = self.scan(Slot::is_empty);
        if !holds {
            self.shared.abandon_write();
        }
        holds
    }

    /// For the writer of `shared`.
    fn scan<'a>(&'a self, is_clear: impl Fn(&'a Slot) -> bool) -> bool {
        fence(SeqCst);
        let holds = self.all_slots(is_clear);
        self.is_written.store(holds, Relaxed);
        holds
    }

    fn all_slots<'a>(&'a self, test: impl Fn(&'a Slot) -> bool) -> bool {
        self.own.used().all(&test)
            && self.spares.get().is_none_or(|spares| spares.used().all(&test))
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
        let holds =
            self.shared.tag.adopt(Shared, slot.is_some() || self.shared.try_read_unbiased());
        holds.then(|| ShardedReadState { slot, marker: GuardState::new() })
    }

    #[inline]
    unsafe fn unlock_shared(&self, state: ShardedReadState) {
        self.shared.tag.release(Shared);
        match state.slot {
            // SAFETY: the state is from this lock, whose slots live as long as it does.
            Some(SlotPointer(slot)) => unsafe { slot.as_ref() }.leave(&self.shared),
            None => self.end_read_without_slot(),
        }
    }

    #[track_caller]
    fn lock_exclusive(&self) -> GuardState {
        self.write_until(Limit::None);
        GuardState::new()
    }

    #[track_caller]
    fn try_lock_exclusive(&self) -> Option<GuardState> {
        // Looking first spares the readers a writer that is bound to fail.
        let holds = self.all_slots(Slot::is_empty)
            && self.shared.try_take(Mode::Write)
            && self.exclude_slots();
        self.shared.tag.adopt(Exclusive, holds).then(GuardState::new)
    }

    #[inline]
    unsafe fn unlock_exclusive(&self, state: GuardState) {
        self.is_written.store(false, Relaxed);
        // SAFETY: the write lock is that of `shared`.
        unsafe { self.shared.unlock_exclusive(state) };
    }

    fn is_locked(&self) -> bool {
        self.shared.is_locked() || !self.all_slots(Slot::is_empty)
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
        self.read_until(Limit::For(timeout))
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared_until(&self, deadline: Instant) -> Option<ShardedReadState> {
        self.read_until(Limit::Until(deadline))
    }

    #[track_caller]
    fn try_lock_exclusive_for(&self, timeout: Duration) -> Option<GuardState> {
        self.write_until(Limit::For(timeout))
    }

    #[track_caller]
    fn try_lock_exclusive_until(&self, deadline: Instant) -> Option<GuardState> {
        self.write_until(Limit::Until(deadline))
    }
}

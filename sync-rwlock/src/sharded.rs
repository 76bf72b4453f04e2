//! A reader-writer lock whose readers announce themselves in slots of their own.
//!
//! Writers take an ordinary rwlock, and then wait for every slot to empty. A reader claims a slot and
//! then checks that no writer holds or wants that rwlock; a full fence on each side makes one see the
//! other. A reader that sees a writer, or finds no slot, reads through the rwlock instead.
//!
//! A slot is emptied by a plain store, so its reader can miss a writer that is falling asleep. That
//! writer is a [`Lookout`].

use std::fmt;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::time::{Duration, Instant};

use lock_api::RawRwLock as _;
use sync_raw::deadline::Deadline;
use sync_raw::futex::{Class, Futex, Lookout};
use sync_raw::shim::atomic::{AtomicU32, fence};
use sync_raw::{GuardState, abort_on_unwind, backoff, const_fn, const_init, shim};

use crate::RawRwLock;
use crate::slots::{LateBox, Reach, Table, slots_per_core};

const EMPTY: u32 = 0;
const TAKEN: u32 = 1;

/// About what it costs to sleep and be woken from another core.
const POLL: Duration = Duration::from_micros(30);

/// An [`RwLock`](crate::RwLock) whose readers scale: each writes only to a cache line of its own.
///
/// A write has to look at every reader's line, so this is for data that is seldom written. The first
/// read allocates 128 bytes for each of two slots a core, and at least 4 KiB. Any number of threads may use the lock;
/// readers that find no slot share a count.
///
/// ```
/// static ROUTES: sync_rwlock::ShardedRwLock<Vec<&str>> = sync_rwlock::ShardedRwLock::new(Vec::new());
///
/// ROUTES.write().push("/");
/// assert_eq!(ROUTES.read().len(), 1);
/// ```
///
/// It is as fair as `RwLock`, and deadlocks and panics as that does. In particular **a second read on
/// one thread can deadlock** behind a waiting writer; [`Rcu`](crate::Rcu) has no such trap.
pub type ShardedRwLock<T> = shim::RwLock<RawShardedRwLock, T>;

/// Shares a [`ShardedRwLock`] until it is dropped.
pub type ShardedRwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, RawShardedRwLock, T>;

/// Holds a [`ShardedRwLock`] alone until it is dropped.
pub type ShardedRwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, RawShardedRwLock, T>;

/// The lock of a [`ShardedRwLock`], without data.
#[derive(Debug)]
pub struct RawShardedRwLock {
    shared: RawRwLock,
    slots: LateBox<Table<Slot>>,
}

#[derive(Debug)]
struct Slot {
    reader: AtomicU32,
    /// `TAKEN` while the writer may be asleep, waiting for this slot.
    writer: Futex,
}

/// Which slot, if any, a reader of a [`ShardedRwLock`] has.
pub struct ShardedReadState {
    slot: Option<SlotPointer>,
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
        Self { reader: AtomicU32::new(EMPTY), writer: Futex::new(EMPTY) }
    }

    #[inline]
    fn is_empty(&self) -> bool {
        // Acquire pairs with the Release in `leave`.
        self.reader.load(Acquire) == EMPTY
    }

    #[inline]
    fn claim(&self) -> bool {
        self.reader.compare_exchange(EMPTY, TAKEN, SeqCst, Relaxed).is_ok()
    }

    #[inline]
    fn leave(&self) {
        self.reader.store(EMPTY, Release);
        // Pairs with the light fence in `wait_until_empty`.
        shim::light_fence();
        if self.writer.load(Relaxed) == TAKEN {
            self.wake_writer();
        }
    }

    #[cold]
    fn wake_writer(&self) {
        if self.writer.swap(EMPTY, Relaxed) == TAKEN {
            abort_on_unwind(|| self.writer.wake_one(Class::ANY));
        }
    }

    #[cold]
    fn wait_until_empty(&self, deadline: Deadline) -> bool {
        if backoff::poll(POLL, deadline, || self.is_empty()) {
            return true;
        }
        let mut lookout = Lookout::ON_DUTY;
        let is_empty = loop {
            if self.writer.swap(TAKEN, Relaxed) == EMPTY {
                lookout = Lookout::ON_DUTY;
            }
            shim::light_fence();
            let is_empty =
                self.is_empty() || backoff::poll(Lookout::LAST_LOOK, deadline, || self.is_empty());
            if is_empty || deadline.has_passed() {
                break is_empty;
            }
            abort_on_unwind(|| {
                lookout
                    .wait(&self.writer, TAKEN, Class::ANY, deadline)
                    .unwrap_or_else(|refused| refused.raise())
            });
        };
        self.writer.store(EMPTY, Relaxed);
        is_empty
    }
}

impl RawShardedRwLock {
    const_fn! {
        const fn new() -> Self {
            Self { shared: RawRwLock::new(), slots: LateBox::new() }
        }
    }

    #[inline]
    #[track_caller]
    fn read_or(
        &self,
        otherwise: impl FnOnce(&RawRwLock) -> Option<GuardState>,
    ) -> Option<ShardedReadState> {
        let slots = self.slots.get_or_fill(|| Table::new(slots_per_core(2), Slot::new));
        if let Some(slot) = slots.claim(|| Reach::Everywhere, Slot::is_empty, Slot::claim) {
            // Pairs with the fence in `exclude_slots`.
            shim::fence_after_rmw();
            if !self.shared.is_wanted_by_writer() {
                return Some(ShardedReadState {
                    slot: Some(SlotPointer(NonNull::from(slot))),
                    marker: GuardState::new(),
                });
            }
            slot.leave();
        }
        self.read_shared(otherwise)
    }

    #[cold]
    fn read_shared(
        &self,
        read: impl FnOnce(&RawRwLock) -> Option<GuardState>,
    ) -> Option<ShardedReadState> {
        Some(ShardedReadState { slot: None, marker: read(&self.shared)? })
    }

    fn write_until(&self, deadline: Deadline) -> Option<GuardState> {
        self.exclude_slots(self.shared.write_until(|| deadline)?, |slot| {
            slot.is_empty() || slot.wait_until_empty(deadline)
        })
    }

    /// Keeps the write lock on `shared` if every slot `is_clear`, and else lets it go.
    fn exclude_slots(
        &self,
        state: GuardState,
        is_clear: impl Fn(&Slot) -> bool,
    ) -> Option<GuardState> {
        fence(SeqCst);
        if self.all_slots(is_clear) {
            return Some(state);
        }
        // SAFETY: `state` is that of the write lock on `shared`.
        unsafe { self.shared.unlock_exclusive(state) };
        None
    }

    fn all_slots(&self, test: impl Fn(&Slot) -> bool) -> bool {
        self.slots.get().is_none_or(|slots| slots.used().all(test))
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
    fn lock_shared(&self) -> ShardedReadState {
        self.read_or(|shared| Some(shared.lock_shared()))
            .unwrap_or_else(|| unreachable!("it waits"))
    }

    #[inline]
    fn try_lock_shared(&self) -> Option<ShardedReadState> {
        self.read_or(RawRwLock::try_lock_shared)
    }

    #[inline]
    unsafe fn unlock_shared(&self, state: ShardedReadState) {
        // SAFETY: the state is from this lock, whose slots live as long as it does.
        unsafe {
            match state.slot {
                Some(SlotPointer(slot)) => slot.as_ref().leave(),
                None => self.shared.unlock_shared(state.marker),
            }
        }
    }

    fn lock_exclusive(&self) -> GuardState {
        self.write_until(Deadline::NEVER);
        GuardState::new()
    }

    fn try_lock_exclusive(&self) -> Option<GuardState> {
        // Looking first spares the readers a writer that is bound to fail.
        if !self.all_slots(Slot::is_empty) {
            return None;
        }
        self.exclude_slots(self.shared.try_lock_exclusive()?, Slot::is_empty)
    }

    #[inline]
    unsafe fn unlock_exclusive(&self, state: GuardState) {
        // SAFETY: the write lock is that of `shared`.
        unsafe { self.shared.unlock_exclusive(state) };
    }

    fn is_locked(&self) -> bool {
        self.shared.is_locked() || !self.all_slots(Slot::is_empty)
    }

    fn is_locked_exclusive(&self) -> bool {
        self.shared.is_locked_exclusive() && self.all_slots(Slot::is_empty)
    }
}

// SAFETY: the timed forms acquire as the others do, and fail only once the deadline has passed.
unsafe impl lock_api::RawRwLockTimed for RawShardedRwLock {
    type Duration = Duration;
    type Instant = Instant;

    #[inline]
    fn try_lock_shared_for(&self, timeout: Duration) -> Option<ShardedReadState> {
        self.read_or(|shared| shared.try_lock_shared_for(timeout))
    }

    #[inline]
    fn try_lock_shared_until(&self, deadline: Instant) -> Option<ShardedReadState> {
        self.read_or(|shared| shared.try_lock_shared_until(deadline))
    }

    fn try_lock_exclusive_for(&self, timeout: Duration) -> Option<GuardState> {
        self.write_until(Deadline::after(timeout))
    }

    fn try_lock_exclusive_until(&self, deadline: Instant) -> Option<GuardState> {
        self.write_until(Deadline::at(deadline))
    }
}

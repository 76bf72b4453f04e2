//! One end of the ring: that of the producers, or that of the consumers.
//!
//! | field    | written by           | meaning                                                  |
//! |----------|----------------------|----------------------------------------------------------|
//! | `cursor` | its holder           | the next slot, and how far this end last knew it may go  |
//! | `count`  | that holder          | so many items have passed, and their slots are done with |
//! | `moved`  | that holder rings it | the other end's holder sleeps on it                      |
//!
//! A thread that must wait for the other end keeps its own locked. So each end has one waiter, and
//! the mutex lines up the rest.

use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::Duration;

use crossbeam_utils::CachePadded;
use sync_futex::{Mutex, MutexGuard};
use sync_raw::bell::Bell;
use sync_raw::deadline::Deadline;
use sync_raw::linger::linger;
use sync_raw::shim::{self, atomic::AtomicU64};

use super::slip::Slip;

/// How long a call that may not wait first gives the holder before it looks at the counts again. It
/// doubles each time: a caller that kept leaving the mutex's line could be overtaken for ever.
const MOMENT: Duration = Duration::from_micros(100);
/// Pauses between looks at the other end. Each look costs that end a cache miss.
const SPACING: usize = 4;

pub(super) struct Side {
    cursor: CachePadded<Mutex<Cursor>>,
    progress: CachePadded<Progress>,
}

struct Progress {
    count: AtomicU64,
    moved: Bell,
}

#[derive(Default)]
pub(super) struct Cursor {
    pub(super) index: usize,
    count: u64,
    limit: u64,
    slip: Slip,
}

/// The other end, and how far this one may run ahead of it: the capacity, or for consumers not at all.
#[derive(Clone, Copy)]
pub(super) struct Bound<'a> {
    pub(super) other: &'a Side,
    pub(super) lead: u64,
}

impl Bound<'_> {
    #[inline]
    fn limit(self) -> u64 {
        self.other.count().wrapping_add(self.lead)
    }
}

impl Cursor {
    #[inline]
    pub(super) fn can_advance(&mut self, bound: Bound<'_>) -> bool {
        if self.count == self.limit {
            self.limit = bound.limit();
        }
        self.count != self.limit
    }

    /// [`can_advance`](Self::can_advance), which may first let the other end get further ahead.
    #[inline]
    pub(super) fn can_follow(
        &mut self,
        bound: Bound<'_>,
        capacity: usize,
        deadline: Deadline,
    ) -> bool {
        if self.count == self.limit {
            let ahead = || bound.limit().wrapping_sub(self.count);
            self.limit = self.count.wrapping_add(self.slip.measure(capacity, deadline, ahead));
        }
        self.count != self.limit
    }

    /// Waits until this end can advance, or `is_closed`, or the deadline.
    #[cold]
    pub(super) fn wait(&self, bound: Bound<'_>, deadline: Deadline, is_closed: impl Fn() -> bool) {
        let is_over = || bound.limit() != self.count || is_closed();
        let is_over_soon = || {
            (0..SPACING).for_each(|_| shim::spin_loop());
            is_over()
        };
        if !deadline.has_passed() && !linger(deadline, is_over_soon) {
            bound.other.progress.moved.sleep_until(deadline, is_over);
        }
    }
}

impl Side {
    pub(super) fn new() -> Self {
        Self {
            cursor: CachePadded::default(),
            progress: CachePadded::new(Progress { count: AtomicU64::new(0), moved: Bell::new() }),
        }
    }

    #[inline]
    pub(super) fn count(&self) -> u64 {
        // Acquire pairs with the Release in `advance`.
        self.progress.count.load(Acquire)
    }

    #[inline]
    pub(super) fn lock(&self) -> MutexGuard<'_, Cursor> {
        self.cursor.lock()
    }

    /// Whether this end could not advance, whoever held it.
    pub(super) fn is_stuck(&self, bound: Bound<'_>) -> bool {
        self.count() == bound.limit()
    }

    /// Gives up at `deadline`, but only if `is_futile`: a holder that is merely busy is no reason to
    /// call the queue full or empty.
    #[inline]
    pub(super) fn lock_unless(
        &self,
        deadline: Deadline,
        is_futile: impl Fn() -> bool,
    ) -> Option<MutexGuard<'_, Cursor>> {
        let Some(end) = deadline.instant() else { return Some(self.lock()) };
        let mut cursor = self.cursor.try_lock_until(end);
        let mut moment = MOMENT;
        while cursor.is_none() && !is_futile() {
            cursor = self.cursor.try_lock_for(moment);
            moment = moment.saturating_mul(2);
        }
        cursor
    }

    /// Publishes that the slot at the cursor is done with.
    #[inline]
    pub(super) fn advance(&self, mut cursor: MutexGuard<'_, Cursor>, capacity: usize) {
        cursor.index = if cursor.index + 1 == capacity { 0 } else { cursor.index + 1 };
        cursor.count = cursor.count.wrapping_add(1);
        self.progress.count.store(cursor.count, Release);
        drop(cursor);
        self.progress.moved.ring();
    }

    /// Makes the other end's waiter look again.
    pub(super) fn rouse_other(&self) {
        self.progress.moved.ring_surely();
    }
}

//! The `select`s and the futures that wait at one end of a queue.
//!
//! A wake only tells a watcher to try again; the item stays in the queue until one does. Each item wakes the oldest watcher
//! of each kind, because a future may never be polled. A watcher that has been woken and takes nothing passes the wake on.
//!
//! A lock guards the lists, but the other end never waits for it. If it is taken, that end adds to `owed`, and the
//! holder makes those wakes after it has unlocked.

use std::mem;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::task::Waker;

use sync_raw::internal::sys::atomic::{AtomicBool, AtomicU32, fence};
use sync_raw::internal::wait::Deadline;

use crate::lock::{Guard, Lock};
use crate::waiting::{self, Id, Selector, WaitList, WakeOutcome};

pub(crate) struct Observers {
    /// Whether either list has an entry. It is written under the lock.
    has_entries: AtomicBool,
    pending_wakes: AtomicU32,
    /// Most channels never have a watcher.
    lists: Lock<Option<Box<Lists>>>,
}

#[derive(Default)]
struct Lists {
    selectors: WaitList<Selector>,
    tasks: WaitList<Waker>,
}

type Locked<'a> = Guard<'a, Option<Box<Lists>>>;

impl Default for Observers {
    fn default() -> Self {
        Self {
            has_entries: AtomicBool::new(false),
            pending_wakes: AtomicU32::new(0),
            lists: Lock::default(),
        }
    }
}

impl Observers {
    #[inline]
    pub(super) fn has_entries(&self) -> bool {
        self.has_entries.load(Relaxed)
    }

    /// Registers an arm of a `select`, with a fence. It fails if a thread is stopped with the lock in hand.
    pub(crate) fn add_selector(&self, selector: Selector) -> Option<Id> {
        Some(self.edit(self.lists.lock_by(Deadline::PAST)?, |lists| lists.selectors.push(selector)))
    }

    /// If the lock is not to be had, the entry stays until the list is next served or swept.
    pub(crate) fn remove_selector(&self, id: Id) {
        if self.has_entries()
            && let Some(locked) = self.lists.lock_by(Deadline::PAST)
        {
            self.edit(locked, |lists| lists.selectors.remove(id));
        }
    }

    /// Registers a future, with a fence. If it is still there as `id`, it keeps its place.
    pub(crate) fn add_task(&self, id: Option<Id>, waker: Waker) -> Id {
        self.edit(self.lists.lock(), |lists| lists.tasks.replace_or_push(id, waker)).0
    }

    /// Returns false if the future has been woken.
    pub(crate) fn remove_task(&self, id: Id) -> bool {
        // Acquire pairs with the Release in `edit_and_unlock`, so that a future which was woken sees what for.
        self.has_entries.load(Acquire)
            && self.edit(self.lists.lock(), |lists| lists.tasks.remove(id)).is_some()
    }

    /// Whatever `change` takes out of the lists it returns, to be dropped after the unlock.
    fn edit<R>(&self, locked: Locked<'_>, change: impl FnOnce(&mut Lists) -> R) -> R {
        let result = self.edit_and_unlock(locked, change);
        self.wake_up_to(self.take_pending_wakes());
        result
    }

    /// The caller must then see to what is owed.
    fn edit_and_unlock<R>(
        &self,
        mut locked: Locked<'_>,
        change: impl FnOnce(&mut Lists) -> R,
    ) -> R {
        let lists = locked.get_or_insert_default();
        let result = change(lists);
        self.has_entries.store(!(lists.selectors.is_empty() && lists.tasks.is_empty()), Release);
        result
    }

    /// Wakes up to `count` watchers of each kind.
    pub(super) fn wake(&self, count: u32) {
        if self.has_entries() {
            self.wake_up_to(count);
        }
    }

    fn wake_up_to(&self, mut count: u32) {
        while count > 0 {
            if let Some(locked) = self.lists.try_lock() {
                count = self.wake_oldest(locked, count);
            } else {
                let more = mem::take(&mut count);
                // Release pairs with the Acquire in `take_owed`, so that those who are woken see what for.
                self.pending_wakes
                    .update(Release, Relaxed, |pending_wakes| pending_wakes.saturating_add(more));
                // Pairs with the fence in `take_owed`: the holder sees the debt, or this thread sees the lock free.
                fence(SeqCst);
                if self.lists.lock_unless_owned().is_none() {
                    return;
                }
            }
            count = count.saturating_add(self.take_pending_wakes());
        }
    }

    /// Returns how many of the `count` wakes are left to make.
    fn wake_oldest(&self, locked: Locked<'_>, count: u32) -> u32 {
        let (selector, task) =
            self.edit_and_unlock(locked, |lists| (lists.selectors.pop(), lists.tasks.pop()));
        let left = match (selector, &task) {
            (None, None) => 0,
            // A thread that has gone, or may be unable to come, uses up no wake.
            (Some(selector), _) if selector.wake_to_retry() != Some(WakeOutcome::Confirmed) => {
                count
            }
            _ => count - 1,
        };
        task.into_iter().for_each(waiting::wake);
        left
    }

    /// For a thread that has just unlocked.
    fn take_pending_wakes(&self) -> u32 {
        fence(SeqCst);
        if self.pending_wakes.load(Relaxed) == 0 { 0 } else { self.pending_wakes.swap(0, Acquire) }
    }
}

//! The *observers* of one end of a queue: the `select`s and the futures that wait there.
//!
//! A wake-up only tells an observer to try again. The item stays in the queue until some caller
//! takes it. Each item wakes both the oldest `select` and the oldest future, because a future may
//! never be polled again. An observer that is woken and does not try to take the item passes the
//! wake-up on (`End::pass_on_wake`).
//!
//! # Pending wakes
//!
//! A lock guards the two lists. A thread at the other end must not wait for that lock, because its
//! holder may not be running. So the waking thread leaves the work to the holder:
//!
//! 1. The waking thread fails to lock, and adds its number of wake-ups to `pending_wakes`.
//! 2. The holder unlocks, takes the number out of `pending_wakes`, and makes those wake-ups.
//!
//! The holder could finish step 2 just before the addition in step 1. So the waking thread tries
//! the lock again after adding, and does step 2 itself if it gets the lock. Each thread has a
//! `SeqCst` fence between its write and its read, so at least one of them sees the other's write.

use std::mem;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::task::Waker;

use sync_raw::internal::sys::atomic::{AtomicBool, AtomicU32, fence};
use sync_raw::internal::wait::Deadline;

use crate::lock::{Guard, Lock};
use crate::waiting::{self, Id, Selector, WaitList, WakeOutcome};

pub(crate) struct Observers {
    /// Whether either list has an entry. It is written under the lock, and read without it.
    has_entries: AtomicBool,
    /// The number of wake-ups that the lock's holder must make after it unlocks.
    pending_wakes: AtomicU32,
    /// Allocated at first use, because most channels never have an observer.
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

    /// Registers an arm of a `select`, and ends with the `SeqCst` fence of step R1 in `mod.rs`.
    ///
    /// Returns `None` if the lock stays held for longer than a running thread would hold it.
    pub(crate) fn add_selector(&self, selector: Selector) -> Option<Id> {
        Some(self.edit(self.lists.lock_by(Deadline::PAST)?, |lists| lists.selectors.push(selector)))
    }

    /// Deregisters an arm. If the lock stays held, this gives up and leaves a stale entry, which a
    /// later wake-up or `WaitList::push` removes.
    pub(crate) fn remove_selector(&self, id: Id) {
        if self.has_entries()
            && let Some(locked) = self.lists.lock_by(Deadline::PAST)
        {
            self.edit(locked, |lists| lists.selectors.remove(id));
        }
    }

    /// Registers a future, and ends with the `SeqCst` fence of step R1 in `mod.rs`. If entry `id`
    /// is still in the list, it keeps its place and gets the new waker.
    pub(crate) fn add_task(&self, id: Option<Id>, waker: Waker) -> Id {
        self.edit(self.lists.lock(), |lists| lists.tasks.replace_or_push(id, waker)).0
    }

    /// Deregisters a future. Returns false if a wake-up has already removed its entry.
    pub(crate) fn remove_task(&self, id: Id) -> bool {
        // Acquire pairs with the Release in `edit_and_unlock`. So a future that finds the lists
        // empty, and skips the lock, still sees the item that it was woken for.
        self.has_entries.load(Acquire)
            && self.edit(self.lists.lock(), |lists| lists.tasks.remove(id)).is_some()
    }

    /// Changes the lists, unlocks, and makes the pending wakes.
    ///
    /// `change` must return any entry that it removes, so that the entry is dropped after the
    /// unlock. Dropping a waker runs user code.
    fn edit<R>(&self, locked: Locked<'_>, change: impl FnOnce(&mut Lists) -> R) -> R {
        let result = self.edit_and_unlock(locked, change);
        self.wake_up_to(self.take_pending_wakes());
        result
    }

    /// Changes the lists and unlocks. The caller must then call `take_pending_wakes`, and make
    /// those wake-ups.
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

    /// Wakes up to `count` `select`s, and as many futures.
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
                // Release pairs with the Acquire in `take_pending_wakes`, so the observers that the
                // lock's holder wakes see this thread's item.
                self.pending_wakes
                    .update(Release, Relaxed, |pending_wakes| pending_wakes.saturating_add(more));
                // Pairs with the fence in `take_pending_wakes`: either the holder sees the
                // addition, or this thread sees the lock free.
                fence(SeqCst);
                if self.lists.lock_unless_owned().is_none() {
                    return;
                }
            }
            count = count.saturating_add(self.take_pending_wakes());
        }
    }

    /// Removes the oldest `select` and the oldest future, unlocks, and wakes them. Returns how many
    /// of the `count` wake-ups are left to make.
    fn wake_oldest(&self, locked: Locked<'_>, count: u32) -> u32 {
        let (selector, task) =
            self.edit_and_unlock(locked, |lists| (lists.selectors.pop(), lists.tasks.pop()));
        let left = match (selector, &task) {
            (None, None) => 0,
            // This `select` has stopped waiting, or its thread may not be running. It cannot be
            // relied on to take the item, so this wake-up does not count.
            (Some(selector), _) if selector.wake_to_retry() != Some(WakeOutcome::Confirmed) => {
                count
            }
            _ => count - 1,
        };
        task.into_iter().for_each(waiting::wake);
        left
    }

    /// Resets `pending_wakes`, and returns the old value. Every thread calls this after it has
    /// unlocked the lists.
    fn take_pending_wakes(&self) -> u32 {
        fence(SeqCst);
        if self.pending_wakes.load(Relaxed) == 0 { 0 } else { self.pending_wakes.swap(0, Acquire) }
    }
}

//! A list of waiters in the order of their arrival, from which any entry can be removed.
//!
//! The list owns its entries, so a future that is leaked or moved leaves no dangling pointer in it.

use std::collections::VecDeque;
use std::mem;

/// A list whose capacity has grown beyond this frees its memory when it becomes empty.
const MAX_EMPTY_CAPACITY: usize = 64;

pub(crate) trait Waiter {
    /// False if the entry is *stale*: its waiter has stopped waiting without removing it. Dropping
    /// a stale entry must run no user code, because `push` does that under the caller's lock.
    fn is_waiting(&self) -> bool;
}

/// Identifies an entry. A list never uses the same id twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Id(u64);

pub(crate) struct WaitList<W> {
    /// Sorted by id. Removing an entry from the middle leaves `None`, but the first and the last
    /// element are never `None`.
    entries: VecDeque<(Id, Option<W>)>,
    next_id: u64,
}

impl<W> Default for WaitList<W> {
    fn default() -> Self {
        Self { entries: VecDeque::new(), next_id: 0 }
    }
}

impl<W: Waiter> WaitList<W> {
    pub(crate) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub(crate) fn push(&mut self, waiter: W) -> Id {
        if self.entries.len() == self.entries.capacity() {
            // Drop removed and stale entries before growing. Then reserve room for as many entries
            // as remain, so that the cost of this scan is amortized over the next pushes.
            self.entries.retain(|(_, entry)| entry.as_ref().is_some_and(W::is_waiting));
            self.entries.reserve(self.entries.len());
        }
        let id = Id(self.next_id);
        self.next_id += 1;
        self.entries.push_back((id, Some(waiter)));
        id
    }

    /// Replaces entry `id` with `waiter` if that entry is still there, or else adds `waiter` at the
    /// back. Returns the id of `waiter`, and the entry that it replaced.
    pub(crate) fn replace_or_push(&mut self, id: Option<Id>, waiter: W) -> (Id, Option<W>) {
        match id.and_then(|id| Some((id, self.get_mut(id)?))) {
            Some((id, entry)) => (id, Some(mem::replace(entry, waiter))),
            None => (self.push(waiter), None),
        }
    }

    /// Removes the oldest entry, which may be stale.
    pub(crate) fn pop(&mut self) -> Option<W> {
        self.pop_first(|_| true)
    }

    /// Removes the oldest entry for which `is_wanted` returns true.
    pub(crate) fn pop_first(&mut self, is_wanted: impl Fn(&W) -> bool) -> Option<W> {
        let waiter =
            (self.entries.iter_mut()).find_map(|(_, entry)| entry.take_if(|w| is_wanted(w)))?;
        self.trim();
        Some(waiter)
    }

    /// Removes entry `id`, if it is still there.
    pub(crate) fn remove(&mut self, id: Id) -> Option<W> {
        let waiter = self.find(id)?.take();
        self.trim();
        waiter
    }

    pub(crate) fn get_mut(&mut self, id: Id) -> Option<&mut W> {
        self.find(id)?.as_mut()
    }

    /// The entries that are not stale.
    pub(crate) fn waiting(&self) -> impl Iterator<Item = &W> {
        self.entries.iter().filter_map(|(_, entry)| entry.as_ref().filter(|w| w.is_waiting()))
    }

    /// Removes every entry. The result does not borrow the list, so the caller can unlock before it
    /// wakes the waiters.
    pub(crate) fn take_all(&mut self) -> impl Iterator<Item = W> + use<W> {
        let entries = if self.is_empty() { VecDeque::new() } else { mem::take(&mut self.entries) };
        entries.into_iter().filter_map(|(_, entry)| entry)
    }

    fn find(&mut self, id: Id) -> Option<&mut Option<W>> {
        let index = self.entries.binary_search_by_key(&id, |&(id, _)| id).ok()?;
        Some(&mut self.entries[index].1)
    }

    fn trim(&mut self) {
        while self.entries.pop_front_if(|(_, entry)| entry.is_none()).is_some() {}
        while self.entries.pop_back_if(|(_, entry)| entry.is_none()).is_some() {}
        if self.is_empty() && self.entries.capacity() > MAX_EMPTY_CAPACITY {
            self.entries = VecDeque::new();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An odd number stands for a stale entry.
    impl Waiter for u32 {
        fn is_waiting(&self) -> bool {
            self.is_multiple_of(2)
        }
    }

    #[test]
    fn waiters_that_come_and_go_between_two_that_stay_take_no_room() {
        let mut list = WaitList::default();
        list.push(0);
        let mut last = list.push(2);
        for number in 2..10_000 {
            list.push(1);
            let next = list.push(2 * number);
            assert_eq!(list.remove(last), Some(2 * number - 2));
            assert_eq!(list.remove(last), None);
            last = next;
        }
        assert!(list.entries.capacity() <= 16);
        assert_eq!(Vec::from_iter(list.waiting()), [&0, &19_998]);
    }

    #[test]
    fn a_long_list_is_served_in_order_and_then_freed() {
        let mut list = WaitList::default();
        let ids = Vec::from_iter((0..1_000).map(|number| list.push(2 * number)));
        assert_eq!((list.remove(ids[1]), list.pop_first(|&number| number > 4)), (Some(2), Some(6)));
        assert_eq!([list.pop(), list.pop(), list.pop()], [0, 4, 8].map(Some));
        while list.pop().is_some() {}
        assert_eq!(list.entries.capacity(), 0);
    }
}

//! The threads that sleep in one bucket, oldest first: a doubly linked list of nodes on their stacks.

use std::num::NonZeroUsize;
use std::ptr::NonNull;

use crate::sys::backend::blocking::Condvar;
use crate::sys::{self, Cell};

type Link = Option<NonNull<Sleeper>>;

/// An order of arrival, within one bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank(u64);

/// Where a thread sleeps.
#[derive(Clone, Copy)]
pub(super) enum Seat {
    /// On the bucket's condvar with this index.
    Fixed(usize),
    /// On one that lives as long as the [`Sleeper`].
    Own(NonNull<Condvar>),
}

/// The bucket's lock guards its cells.
pub(super) struct Sleeper {
    pub(super) address: usize,
    pub(super) thread: NonZeroUsize,
    pub(super) rank: Rank,
    pub(super) seat: Seat,
    is_listed: Cell<bool>,
    older: Cell<Link>,
    newer: Cell<Link>,
}

impl Sleeper {
    pub(super) fn new(address: usize, rank: Rank, seat: Seat) -> Self {
        Self {
            address,
            thread: sys::thread_address(),
            rank,
            seat,
            is_listed: Cell::new(false),
            older: Cell::new(None),
            newer: Cell::new(None),
        }
    }

    pub(super) fn is_listed(&self) -> bool {
        self.is_listed.get()
    }
}

#[derive(Debug)]
pub(super) struct Sleepers {
    oldest: Link,
    newest: Link,
    arrivals: u64,
}

// SAFETY: only the thread that has the list uses the cells of its nodes.
unsafe impl Send for Sleepers {}

impl Sleepers {
    pub(super) const NONE: Self = Self { oldest: None, newest: None, arrivals: 0 };

    pub(super) fn next_rank(&mut self) -> Rank {
        self.arrivals += 1;
        Rank(self.arrivals)
    }

    /// # Safety
    ///
    /// `sleeper` is in no list. It must stay where it is until its own thread has seen, under the
    /// bucket's lock, that it is no longer listed.
    pub(super) unsafe fn insert(&mut self, sleeper: &Sleeper) {
        let (mut older, mut newer) = (self.newest, None);
        while let Some(later) = self.follow(older).filter(|other| other.rank > sleeper.rank) {
            (older, newer) = (later.older.get(), older);
        }
        self.join(older, Some(sleeper.into()));
        self.join(Some(sleeper.into()), newer);
        sleeper.is_listed.set(true);
    }

    /// # Safety
    ///
    /// `sleeper` is in this list.
    pub(super) unsafe fn remove(&mut self, sleeper: &Sleeper) {
        self.join(sleeper.older.get(), sleeper.newer.get());
        sleeper.is_listed.set(false);
    }

    /// Removes the oldest sleepers at `address`, shows each to `visit`, and returns how many there were.
    pub(super) fn take(
        &mut self,
        address: usize,
        at_most: usize,
        mut visit: impl FnMut(&Sleeper),
    ) -> usize {
        let (mut next, mut taken) = (self.oldest, 0);
        while let Some(link) = next.filter(|_| taken < at_most) {
            // SAFETY: it is in this list, and once removed it stays until the bucket is unlocked.
            let sleeper = unsafe { link.as_ref() };
            next = sleeper.newer.get();
            if sleeper.address == address {
                // SAFETY: as above.
                unsafe { self.remove(sleeper) };
                visit(sleeper);
                taken += 1;
            }
        }
        taken
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Sleeper> {
        std::iter::successors(self.follow(self.oldest), |sleeper| self.follow(sleeper.newer.get()))
    }

    fn follow(&self, link: Link) -> Option<&Sleeper> {
        // SAFETY: every link is to a node that is in this list or entering it.
        link.map(|sleeper| unsafe { sleeper.as_ref() })
    }

    fn join(&mut self, older: Link, newer: Link) {
        match self.follow(older) {
            Some(sleeper) => sleeper.newer.set(newer),
            None => self.oldest = newer,
        }
        match self.follow(newer) {
            Some(sleeper) => sleeper.older.set(older),
            None => self.newest = older,
        }
    }
}

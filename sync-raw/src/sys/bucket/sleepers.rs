//! The threads that sleep in one bucket, oldest first: a doubly linked list of nodes on their
//! stacks.

use std::num::NonZeroUsize;
use std::ptr::NonNull;

use crate::sys::backend::blocking::Condvar;
use crate::sys::{self, Cell};

type Link = Option<NonNull<Sleeper>>;

/// A sleeper's position in the order of arrival at one bucket. Lower is older.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank(u64);

/// Which condvar a thread sleeps on.
#[derive(Clone, Copy)]
pub(super) enum Seat {
    /// The bucket's condvar with this index.
    Fixed(usize),
    /// A condvar on the thread's own stack, which lives as long as the [`Sleeper`].
    Own(NonNull<Condvar>),
}

/// A list node, on the sleeping thread's stack. The bucket's mutex guards its `Cell` fields.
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

// SAFETY: the nodes' `Cell` fields are used only by the thread that holds the bucket's mutex.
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

    /// Removes up to `at_most` sleepers at `address`, oldest first, and calls `visit` on each.
    /// Returns how many it removed.
    pub(super) fn take(
        &mut self,
        address: usize,
        at_most: usize,
        mut visit: impl FnMut(&Sleeper),
    ) -> usize {
        let (mut next, mut taken) = (self.oldest, 0);
        while let Some(link) = next.filter(|_| taken < at_most) {
            // SAFETY: the node is in this list. Even once removed, it stays valid until the bucket
            // is unlocked.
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

//! The ticket algorithm (Mellor-Crummey and Scott, 1991).
//!
//! | field     | written by    | meaning                                        |
//! |-----------|---------------|------------------------------------------------|
//! | `next`    | every arrival | the ticket that the next arrival draws         |
//! | `serving` | the holder    | the ticket that holds the lock, or may take it |
//!
//! Both wrap. That is harmless, as only their difference counts and fewer than 2^32 threads can wait.

use std::cell::Cell;
use std::fmt;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use sync_raw::internal::const_fn;
use sync_raw::internal::hooks::{Mode, Tag, Wait};
use sync_raw::internal::sys::atomic::AtomicU32;

use crate::line::{self, Courtesy, Place, Switches};

#[repr(C)]
pub(crate) struct Counters {
    next: AtomicU32,
    serving: AtomicU32,
    courtesy: Courtesy,
    pub(crate) tag: Tag,
}

impl Counters {
    const_fn! {
        pub(crate) const fn starting_at(ticket: u32) -> Self {
            Self { next: AtomicU32::new(ticket), serving: AtomicU32::new(ticket), courtesy: Courtesy::new(), tag: Tag::new() }
        }
    }

    /// The holder and the waiters together. A hint, unless the line is at rest.
    #[inline]
    pub(crate) fn tickets_out(&self) -> u32 {
        let serving = self.serving.load(Relaxed);
        self.next.load(Relaxed).wrapping_sub(serving)
    }

    /// Takes the lock for a caller of `lock`.
    #[inline]
    #[track_caller]
    pub(crate) fn lock(&self) {
        let ticket = Cell::new(0);
        let draw = || {
            ticket.set(self.next.fetch_add(1, Relaxed));
            self.places_ahead(ticket.get()) == 0
        };
        self.tag.acquire(Mode::Exclusive, Wait::Unlimited, draw, || {
            self.redeem_later(ticket.get());
            true
        });
    }

    #[cold]
    fn redeem_later(&self, ticket: u32) {
        self.redeem(ticket, Switches::default());
    }

    /// Takes the lock without telling `tag`. `earlier` is what it took the caller to get this far.
    #[inline]
    pub(crate) fn acquire(&self, earlier: Switches) {
        self.redeem(self.next.fetch_add(1, Relaxed), earlier);
    }

    #[inline]
    #[track_caller]
    pub(crate) fn try_acquire(&self) -> bool {
        let ticket = self.serving.load(Relaxed);
        let drawn =
            self.next.compare_exchange(ticket, ticket.wrapping_add(1), Relaxed, Relaxed).is_ok();
        if drawn {
            // The ticket is being served, unless a multiple of 2^32 were drawn between the two
            // lines above. Then it is an ordinary place in the line, and has to be waited for.
            self.redeem(ticket, Switches::default());
        }
        self.tag.adopt(Mode::Exclusive, drawn)
    }

    /// For the holder alone. `has_queue` tells whether others wait without a ticket.
    #[inline]
    pub(crate) fn release(&self, has_queue: impl Fn() -> bool) {
        let _released = self.tag.release(Mode::Exclusive);
        let serve_next = || self.serving.store(self.serving.load(Relaxed).wrapping_add(1), Release);
        self.courtesy.unlock_with(serve_next, move || self.tickets_out() > 0 || has_queue());
    }

    #[inline]
    fn places_ahead(&self, ticket: u32) -> u32 {
        // Acquire pairs with the Release in `release`.
        ticket.wrapping_sub(self.serving.load(Acquire))
    }

    #[inline]
    fn redeem(&self, ticket: u32, earlier: Switches) {
        let switches = match self.places_ahead(ticket) {
            0 => earlier,
            ahead => earlier + self.wait_for_turn(ticket, ahead),
        };
        self.courtesy.owe_for(switches);
    }

    #[cold]
    fn wait_for_turn(&self, ticket: u32, ahead: u32) -> Switches {
        let behind = match ahead {
            1 => Switches::default(),
            _ => line::wait_until(Place::Behind, || self.places_ahead(ticket) <= 1),
        };
        behind + line::wait_until(Place::Next, || self.places_ahead(ticket) == 0)
    }
}

impl fmt::Debug for Counters {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Counters").field("tickets_out", &self.tickets_out()).finish()
    }
}

//! The ticket algorithm (Mellor-Crummey and Scott, 1991).
//!
//! An arriving thread draws a ticket by incrementing `next`, and holds the lock once `serving`
//! equals its ticket. It unlocks by incrementing `serving`.
//!
//! | field     | written by           | meaning                                        |
//! |-----------|----------------------|------------------------------------------------|
//! | `next`    | each arriving thread | the ticket that the next thread will draw      |
//! | `serving` | the holder           | the ticket that holds the lock, or may take it |
//!
//! Both wrap. That is harmless, because only their difference matters and fewer than 2^32 threads
//! can wait. No thread sleeps, so there is no wake-up to lose. The one subtle race is in
//! `try_acquire`.

use std::cell::Cell;
use std::fmt;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use sync_raw::internal::const_fn;
use sync_raw::internal::hooks::{Mode, Tag, Wait};
use sync_raw::internal::sys::atomic::AtomicU32;

use crate::fifo_wait::{self, DeferredYields, Place, Switches};

#[repr(C)]
pub(crate) struct Counters {
    next: AtomicU32,
    serving: AtomicU32,
    deferred_yields: DeferredYields,
    pub(crate) tag: Tag,
}

impl Counters {
    const_fn! {
        pub(crate) const fn starting_at(ticket: u32) -> Self {
            Self { next: AtomicU32::new(ticket), serving: AtomicU32::new(ticket), deferred_yields: DeferredYields::new(), tag: Tag::new() }
        }
    }

    /// How many threads have a ticket: the holder and the waiters. The two loads are not one atomic
    /// step, so this is only a hint while other threads lock or unlock.
    #[inline]
    pub(crate) fn tickets_out(&self) -> u32 {
        let serving = self.serving.load(Relaxed);
        self.next.load(Relaxed).wrapping_sub(serving)
    }

    /// Draws a ticket, waits until it is served, and reports to the diagnostics.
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

    /// Like [`lock`](Self::lock), but leaves reporting to the caller. `earlier` counts the context
    /// switches that the caller has already had in this wait, in the MCS queue.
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
            // The ticket is almost always being served, so this returns at once. The exception:
            //
            // 1. This thread loads `serving`.
            // 2. Other threads draw a multiple of 2^32 tickets, and some of them are still out.
            // 3. `next` has wrapped to the same value, so the exchange succeeds.
            //
            // This thread then has an ordinary ticket, which it cannot give back, and must wait.
            self.redeem(ticket, Switches::default());
        }
        self.tag.adopt(Mode::Exclusive, drawn)
    }

    /// Unlocks. Only the holder may call this. `has_queue` says whether threads are waiting that
    /// have no ticket yet.
    #[inline]
    pub(crate) fn release(&self, has_queue: impl Fn() -> bool) {
        let _released = self.tag.release(Mode::Exclusive);
        let serve_next = || self.serving.store(self.serving.load(Relaxed).wrapping_add(1), Release);
        self.deferred_yields.unlock_with(serve_next, move || self.tickets_out() > 0 || has_queue());
    }

    #[inline]
    fn places_ahead(&self, ticket: u32) -> u32 {
        // Acquire pairs with the Release in `release`.
        ticket.wrapping_sub(self.serving.load(Acquire))
    }

    /// Waits until `ticket` is served, and records how often the unlock that follows may yield.
    #[inline]
    fn redeem(&self, ticket: u32, earlier: Switches) {
        let switches = match self.places_ahead(ticket) {
            0 => earlier,
            ahead => earlier + self.wait_until_served(ticket, ahead),
        };
        self.deferred_yields.record(switches);
    }

    #[cold]
    fn wait_until_served(&self, ticket: u32, ahead: u32) -> Switches {
        let behind = match ahead {
            1 => Switches::default(),
            _ => fifo_wait::wait_until(Place::Behind, || self.places_ahead(ticket) <= 1),
        };
        behind + fifo_wait::wait_until(Place::Next, || self.places_ahead(ticket) == 0)
    }
}

impl fmt::Debug for Counters {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Counters").field("tickets_out", &self.tickets_out()).finish()
    }
}

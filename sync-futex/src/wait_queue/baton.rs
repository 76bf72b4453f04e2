//! Passing the baton (Andrews, 1989): hands a lock down a queue, and takes it back from a waiter
//! that is not there.
//!
//! The word counts offers: it is odd while one is open, and whoever makes it even again has what was offered.
//! That is a lock, or the say over a semaphore's reserved permits.
//! It would take 2^31 hand-offs during one preemption for a number to be mistaken.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;

use sync_raw::internal::const_fn;
use sync_raw::internal::sys::Cell;
use sync_raw::internal::sys::atomic::AtomicU32;
use sync_raw::internal::wait::hand_off;

use super::{Delivery, Locked, Verdict};

pub struct Baton(AtomicU32);

/// One offer, which may have been closed since.
#[derive(Clone, Copy)]
pub struct Offer(u32);

/// The offer, if any, that a waiter was picked for. It brings this into the queue.
pub struct Claim(Cell<u32>);

impl Claim {
    pub fn new() -> Self {
        Self(Cell::new(0))
    }
}

/// What became of a lock that was to be passed on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Passed {
    ToWaiter,
    /// The waiter did not come, and has left the queue. The caller holds the lock again.
    TakenBack,
}

impl Baton {
    const_fn! {
        pub const fn new() -> Self {
            Self(AtomicU32::new(0))
        }
    }

    /// For the holder. Offers the lock to the first waiter that `choose` gives a claim for. If there is
    /// none, returns the queue still locked.
    pub fn pass<'a, P>(
        &self,
        mut queue: Locked<'a, P>,
        mut choose: impl FnMut(&P) -> Option<&Claim>,
    ) -> Result<Passed, Locked<'a, P>> {
        let mut offer = None;
        queue.pick(|waiter| {
            offer = choose(waiter).map(|claim| self.offer(claim));
            if offer.is_some() { Verdict::TakeAndStop } else { Verdict::Skip }
        });
        let Some(offer) = offer else { return Err(queue) };
        let is_missed = queue.unlock().signal() == Delivery::InDoubt && self.take_if_missed(offer);
        Ok(if is_missed { Passed::TakenBack } else { Passed::ToWaiter })
    }

    /// For a thread that has the queue locked and picks the waiter with this `claim`. No offer may be open.
    pub fn offer(&self, claim: &Claim) -> Offer {
        // The signal orders this for the waiter.
        claim.0.set(self.0.fetch_add(1, Relaxed).wrapping_add(1));
        Offer(claim.0.get())
    }

    pub fn open_offer(&self) -> Option<Offer> {
        Some(self.0.load(Relaxed)).filter(|word| word % 2 == 1).map(Offer)
    }

    /// For a waiter that has been picked. Returns false if it came too late.
    pub fn collect(&self, claim: &Claim) -> bool {
        self.take(Offer(claim.0.get()))
    }

    /// For a thread that doubts that its signal was heard. Waits a little, and returns whether it took the `offer` back.
    pub fn take_if_missed(&self, offer: Offer) -> bool {
        !hand_off::await_answer(|| self.0.load(Relaxed) != offer.0) && self.take(offer)
    }

    /// Returns false if another thread has closed the offer.
    pub fn take(&self, Offer(offer): Offer) -> bool {
        self.0.compare_exchange(offer, offer.wrapping_add(1), Relaxed, Relaxed).is_ok()
    }

    /// Changes whenever the lock is passed on.
    pub fn passes(&self) -> u32 {
        self.0.load(Relaxed)
    }
}

impl fmt::Debug for Baton {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if self.open_offer().is_some() { "on offer" } else { "in hand" })
    }
}

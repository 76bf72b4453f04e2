//! Hazard pointers (Michael, 2004): the addresses that readers of one cell are using.
//!
//! A guard keeps its thread's own slot if that is free, or else one of a few spares. Beyond those a
//! reader only borrows a slot, for as long as it takes to count itself in its version. So the slots
//! follow the number of threads, however many guards are out, and nobody waits for one.
//!
//! A writer that reads any value from a slot may free what the slot held before. So each store
//! releases, and each claim acquires from the last holder.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{hint, iter};

use sync_raw::internal::sys::atomic::AtomicUsize;
use sync_raw::internal::thread::{LateBox, PerThread, Pool, Reach, slots_per_page};

const UNUSED: usize = 0;

pub(super) struct Hazards {
    own: PerThread<Hazard>,
    spares: LateBox<Pool<Hazard>>,
    loans: LateBox<Loans>,
}

/// When one table seems full, a reader goes on to the next, which is twice as long.
struct Loans {
    slots: Pool<Hazard>,
    overflow: LateBox<Self>,
}

pub(super) struct Hazard {
    address: AtomicUsize,
}

impl Hazards {
    pub(super) fn new() -> Self {
        Self { own: PerThread::new(), spares: LateBox::new(), loans: LateBox::new() }
    }

    /// Puts `address` in this thread's own slot, if that is at hand and free.
    #[inline]
    pub(super) fn protect_in_own(&self, address: usize) -> Option<&Hazard> {
        self.own.get().filter(|own| own.claim_own(address))
    }

    /// Puts `address` in a slot that a guard may keep, if one is free.
    pub(super) fn protect(&self, address: usize) -> Option<&Hazard> {
        self.own.get_or_insert(Hazard::new).filter(|own| own.claim_own(address)).or_else(|| {
            let spares = self.spares.get_or_fill(|| Pool::new(slots_per_page(), Hazard::new));
            claim_in(spares, || Reach::Everywhere, address)
        })
    }

    /// Puts `address` in a slot that must be cleared at once.
    pub(super) fn protect_briefly(&self, address: usize) -> &Hazard {
        self.loans.get_or_fill(|| Loans::new(slots_per_page())).claim(address)
    }

    pub(super) fn in_use(&self) -> impl Iterator<Item = usize> {
        let shared = self.pools().flat_map(Pool::used);
        let addresses = self.own.used().chain(shared).map(|slot| slot.address.load(Acquire));
        addresses.filter(|&address| address != UNUSED)
    }

    pub(super) fn pools(&self) -> impl Iterator<Item = &Pool<Hazard>> {
        let loans = iter::successors(self.loans.get(), |level| level.overflow.get());
        self.spares.get().into_iter().chain(loans.map(|level| &level.slots))
    }
}

impl Loans {
    fn new(length: usize) -> Self {
        Self { slots: Pool::new(length, Hazard::new), overflow: LateBox::new() }
    }

    fn claim(&self, address: usize) -> &Hazard {
        // A table is added only when the last is really full, so memory follows the threads.
        let reach = || if self.overflow.get().is_some() { Reach::Near } else { Reach::Everywhere };
        claim_in(&self.slots, reach, address).unwrap_or_else(|| {
            self.overflow.get_or_fill(|| Self::new(2 * self.slots.length())).claim(address)
        })
    }
}

fn claim_in(
    table: &Pool<Hazard>,
    reach: impl FnOnce() -> Reach,
    address: usize,
) -> Option<&Hazard> {
    table.claim(
        reach,
        |slot| slot.address.load(Relaxed) == UNUSED,
        |slot| slot.address.compare_exchange(UNUSED, address, Acquire, Relaxed).is_ok(),
    )
}

impl Hazard {
    fn new() -> Self {
        Self { address: AtomicUsize::new(UNUSED) }
    }

    /// The slot may still serve an earlier guard, on this thread or another.
    #[inline]
    fn claim_own(&self, address: usize) -> bool {
        if self.address.load(Acquire) != UNUSED {
            hint::cold_path();
            return false;
        }
        self.replace(address);
        true
    }

    #[inline]
    pub(super) fn replace(&self, address: usize) {
        self.address.store(address, Release);
    }

    #[inline]
    pub(super) fn clear(&self) {
        self.replace(UNUSED);
    }
}

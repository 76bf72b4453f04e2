//! Hazard pointers (Michael, 2004): the addresses that readers of one cell are using.
//!
//! Each guard has a slot. When a table seems full, a reader goes on to the next, which is twice as
//! long, so any number of guards fit and none waits.

use std::iter;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use sync_raw::shim::{self, atomic::AtomicUsize};

use crate::slots::{LateBox, Reach, Table, slots_per_core};

const UNUSED: usize = 0;

pub(super) struct Hazards {
    slots: Table<Hazard>,
    overflow: LateBox<Self>,
}

pub(super) struct Hazard(AtomicUsize);

impl Hazards {
    pub(super) fn new() -> Self {
        Self::with_length(slots_per_core(2))
    }

    fn with_length(length: usize) -> Self {
        Self {
            slots: Table::new(length, || Hazard(AtomicUsize::new(UNUSED))),
            overflow: LateBox::new(),
        }
    }

    /// Publishes `address` in a slot, before any later load.
    #[inline]
    pub(super) fn protect(&self, address: usize) -> &Hazard {
        let hazard = self.try_claim(address).unwrap_or_else(|| self.claim_in_overflow(address));
        shim::fence_after_rmw();
        hazard
    }

    #[inline]
    fn try_claim(&self, address: usize) -> Option<&Hazard> {
        // A table is added only when the last is really full, so memory follows the guards.
        let reach = || if self.overflow.get().is_some() { Reach::Near } else { Reach::Everywhere };
        self.slots.claim(
            reach,
            |slot| slot.0.load(Relaxed) == UNUSED,
            move |slot| slot.0.compare_exchange(UNUSED, address, SeqCst, Relaxed).is_ok(),
        )
    }

    #[cold]
    fn claim_in_overflow(&self, address: usize) -> &Hazard {
        let next = self.overflow.get_or_fill(|| Self::with_length(2 * self.slots.length()));
        next.try_claim(address).unwrap_or_else(|| next.claim_in_overflow(address))
    }

    pub(super) fn in_use(&self) -> impl Iterator<Item = usize> {
        let slots = iter::successors(Some(self), |level| level.overflow.get())
            .flat_map(|level| level.slots.used());
        // Acquire pairs with the Release in `clear`, also through later exchanges on the slot.
        slots.map(|slot| slot.0.load(Acquire)).filter(|&address| address != UNUSED)
    }
}

impl Hazard {
    /// Publishes another address, before any later load.
    pub(super) fn replace(&self, address: usize) {
        self.0.swap(address, SeqCst);
        shim::fence_after_rmw();
    }

    #[inline]
    pub(super) fn clear(&self) {
        self.0.store(UNUSED, Release);
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    #[test]
    fn slots_stay_in_proportion_to_guards_that_are_each_on_a_new_thread() {
        let hazards = Hazards::with_length(4);
        for address in 1..=40 {
            thread::scope(|scope| _ = scope.spawn(|| _ = hazards.protect(address)));
        }
        let levels = iter::successors(Some(&hazards), |level| level.overflow.get());
        assert!(levels.map(|level| level.slots.length()).sum::<usize>() < 4 * 40);
        assert_eq!(hazards.in_use().count(), 40);
    }
}

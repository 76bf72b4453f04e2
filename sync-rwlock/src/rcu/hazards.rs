//! Hazard pointers (Michael, 2004): the addresses that readers of one cell are using.
//!
//! Each guard has a slot: its thread's own if that is free, or else a spare one. When a table of
//! spares seems full, a reader goes on to the next, which is twice as long, so any number of guards
//! fit and none waits.
//!
//! A writer that reads any value from a slot may free what the slot held before. So each store
//! releases, and each claim acquires from the last holder.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{hint, iter};

use sync_raw::shim::atomic::AtomicUsize;

use crate::fencing::Streak;
use crate::own_slots::OwnSlots;
use crate::slots::{LateBox, Reach, Table, slots_per_core};

const UNUSED: usize = 0;

pub(super) struct Hazards {
    own: OwnSlots<Hazard>,
    spares: LateBox<Spares>,
}

struct Spares {
    slots: Table<Hazard>,
    overflow: LateBox<Self>,
}

pub(super) struct Hazard {
    address: AtomicUsize,
    pub(super) streak: Streak,
}

impl Hazards {
    pub(super) fn new() -> Self {
        Self { own: OwnSlots::new(), spares: LateBox::new() }
    }

    /// Puts `address` in this thread's own slot, if that is at hand and free.
    #[inline]
    pub(super) fn protect_in_own(&self, address: usize) -> Option<&Hazard> {
        self.own.get().filter(|own| own.claim_own(address))
    }

    /// Puts `address` in a slot.
    #[cold]
    pub(super) fn protect(&self, address: usize) -> &Hazard {
        self.own.get_or_lease(Hazard::new).filter(|own| own.claim_own(address)).unwrap_or_else(
            || self.spares.get_or_fill(|| Spares::new(slots_per_core(2))).claim(address),
        )
    }

    pub(super) fn in_use(&self) -> impl Iterator<Item = usize> {
        let spares = self.spare_tables().flat_map(Table::used);
        let addresses = self.own.used().chain(spares).map(|slot| slot.address.load(Acquire));
        addresses.filter(|&address| address != UNUSED)
    }

    fn spare_tables(&self) -> impl Iterator<Item = &Table<Hazard>> {
        iter::successors(self.spares.get(), |level| level.overflow.get()).map(|level| &level.slots)
    }
}

impl Spares {
    fn new(length: usize) -> Self {
        Self { slots: Table::new(length, Hazard::new), overflow: LateBox::new() }
    }

    fn claim(&self, address: usize) -> &Hazard {
        // A table is added only when the last is really full, so memory follows the guards.
        let reach = || if self.overflow.get().is_some() { Reach::Near } else { Reach::Everywhere };
        let claimed = self.slots.claim(
            reach,
            |slot| slot.address.load(Relaxed) == UNUSED,
            |slot| slot.address.compare_exchange(UNUSED, address, Acquire, Relaxed).is_ok(),
        );
        claimed.unwrap_or_else(|| {
            self.overflow.get_or_fill(|| Self::new(2 * self.slots.length())).claim(address)
        })
    }
}

impl Hazard {
    fn new() -> Self {
        Self { address: AtomicUsize::new(UNUSED), streak: Streak::default() }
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

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    #[test]
    fn slots_stay_in_proportion_to_guards_that_are_each_on_a_new_thread() {
        let (hazards, guards) = (Hazards::new(), 10 * slots_per_core(2));
        for address in 1..=guards {
            thread::scope(|scope| _ = scope.spawn(|| _ = hazards.protect(address)));
        }
        assert!(hazards.spare_tables().map(Table::length).sum::<usize>() < 4 * guards);
        assert_eq!(hazards.in_use().count(), guards);
    }
}

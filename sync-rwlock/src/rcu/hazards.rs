//! Hazard pointers (Michael, 2004): the addresses that the readers of one cell are using.
//!
//! A guard keeps its thread's own slot if that is free, or else one of a few spare slots. If those
//! are taken too, the reader uses a temporary slot, only until it has counted its guard in the
//! version. So the number of slots depends on the number of threads and not of guards, and no
//! reader ever waits for a slot.
//!
//! A writer that loads any value from a slot may free a version that the slot held earlier. So
//! every store to a slot is Release, and every claim is Acquire. That orders all earlier users of
//! the slot before the writer's Acquire load.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{hint, iter};

use sync_raw::internal::sys::atomic::AtomicUsize;
use sync_raw::internal::thread::{LateBox, PerThread, Pool, Reach, slots_per_page};

const UNUSED: usize = 0;

pub(super) struct Hazards {
    own: PerThread<Hazard>,
    spares: LateBox<Pool<Hazard>>,
    temporary: LateBox<TemporarySlots>,
}

/// The temporary slots. When one table seems full, a reader tries the next, which is twice as long.
struct TemporarySlots {
    slots: Pool<Hazard>,
    overflow: LateBox<Self>,
}

pub(super) struct Hazard {
    address: AtomicUsize,
}

impl Hazards {
    pub(super) fn new() -> Self {
        Self { own: PerThread::new(), spares: LateBox::new(), temporary: LateBox::new() }
    }

    /// Puts `address` in this thread's own slot, if that is free and can be found without
    /// allocating.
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

    /// Puts `address` in a temporary slot, which the caller must clear at once. It always finds
    /// one.
    pub(super) fn protect_briefly(&self, address: usize) -> &Hazard {
        self.temporary.get_or_fill(|| TemporarySlots::new(slots_per_page())).claim(address)
    }

    pub(super) fn in_use(&self) -> impl Iterator<Item = usize> {
        let shared = self.pools().flat_map(Pool::used);
        let addresses = self.own.used().chain(shared).map(|slot| slot.address.load(Acquire));
        addresses.filter(|&address| address != UNUSED)
    }

    pub(super) fn pools(&self) -> impl Iterator<Item = &Pool<Hazard>> {
        let temporary = iter::successors(self.temporary.get(), |level| level.overflow.get());
        self.spares.get().into_iter().chain(temporary.map(|level| &level.slots))
    }
}

impl TemporarySlots {
    fn new(length: usize) -> Self {
        Self { slots: Pool::new(length, Hazard::new), overflow: LateBox::new() }
    }

    fn claim(&self, address: usize) -> &Hazard {
        // Search the last table in full before adding another, so that memory grows only with the
        // number of threads that are here at once.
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

    /// Claims this thread's own slot. Fails if an earlier guard still uses it, which may have moved
    /// to another thread. No other thread claims this slot, so a load and a store are enough.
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

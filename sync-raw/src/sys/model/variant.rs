//! Changes to the modelled machine that a single model can opt into.

use std::alloc::Layout;
use std::cell::Cell;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variant {
    /// Tables have room for two threads, not one.
    WideTables,
    /// A store is loom's plain store, not a swap. So it ends a release sequence, as a real store
    /// does: a thread that reads it does not acquire what earlier writes released. The drawback is
    /// that loom may fail a correct model in which a store races with another write.
    PlainStores,
    /// An allocation reuses the address that was freed last, if the layouts match.
    ReusedAddresses,
    /// A thread that finds a lock held makes one attempt in its spin loop, in place of none.
    OneSpin,
}

thread_local! {
    static CHOSEN: Cell<Option<Variant>> = const { Cell::new(None) };
    /// The allocation that `ReusedAddresses` hands out next. It must not outlast an execution.
    pub(super) static LAST_FREED: Cell<Option<(Layout, *mut u8)>> = const { Cell::new(None) };
}

/// Keeps a [`Variant`] in force until it is dropped. Create it first in the model, so that it
/// outlives everything else that the model creates.
#[derive(Debug)]
#[must_use]
pub struct Choice(());

impl Variant {
    /// # Panics
    ///
    /// If a variant is in force already.
    pub fn choose(self) -> Choice {
        assert_eq!(CHOSEN.replace(Some(self)), None, "a model has one variant at most");
        Choice(())
    }

    pub(super) fn is_chosen(self) -> bool {
        CHOSEN.get() == Some(self)
    }
}

impl Drop for Choice {
    fn drop(&mut self) {
        CHOSEN.take();
        LAST_FREED.take();
    }
}

//! Ways in which one model may ask for a different machine.

use std::alloc::Layout;
use std::cell::Cell;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variant {
    /// Tables have room for two threads, not one.
    WideTables,
    /// A store is loom's own, not a swap, so it does not pass on what earlier writes released. loom
    /// may then fail a correct model in which a store races with another write.
    PlainStores,
    /// An allocation gets the address that was freed last.
    ReusedAddresses,
    /// A thread that finds a lock taken makes one attempt as a spinner.
    OneSpin,
}

thread_local! {
    static CHOSEN: Cell<Option<Variant>> = const { Cell::new(None) };
    /// For `ReusedAddresses`. It must not outlast an execution.
    pub(super) static LAST_FREED: Cell<Option<(Layout, *mut u8)>> = const { Cell::new(None) };
}

/// Keeps a [`Variant`] in force. Make it first, so that it outlives all that the model makes.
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

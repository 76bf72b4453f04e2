//! How long tables of slots and blocks of items are, whatever the machine.

use std::cell::Cell;

/// So short that a few threads collide in a table and overflow it.
const SHORTEST: usize = 1;

thread_local! {
    static LENGTH: Cell<usize> = const { Cell::new(SHORTEST) };
}

/// While this lives, tables have room for two threads. It must outlive them all.
#[derive(Debug)]
#[must_use]
pub struct WideTables(());

pub fn widen_tables() -> WideTables {
    LENGTH.set(2);
    WideTables(())
}

impl Drop for WideTables {
    fn drop(&mut self) {
        LENGTH.set(SHORTEST);
    }
}

pub fn table_length(_: usize) -> usize {
    LENGTH.get()
}

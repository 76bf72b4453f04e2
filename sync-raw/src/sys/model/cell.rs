//! An `UnsafeCell` with std's interface, whose data races loom detects.

use std::mem::MaybeUninit;

use loom::cell::Cell;

use super::unwinding;

/// loom treats each call of `get` as a write to the cell.
#[derive(Debug, Default)]
pub struct UnsafeCell<T> {
    value: std::cell::UnsafeCell<T>,
    witness: loom::cell::UnsafeCell<()>,
}

impl<T> UnsafeCell<T> {
    pub fn new(value: T) -> Self {
        Self { value: value.into(), witness: loom::cell::UnsafeCell::new(()) }
    }

    #[track_caller]
    pub fn get(&self) -> *mut T {
        if !unwinding::after_deadlock() {
            self.witness.with_mut(|_| ());
        }
        self.value.get()
    }
}

pub fn empty_cells<T>(length: usize) -> Option<Box<[Cell<MaybeUninit<T>>]>> {
    Some((0..length).map(|_| Cell::new(MaybeUninit::uninit())).collect())
}

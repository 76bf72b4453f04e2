//! loom's cell, in the shape of std's.

use std::mem::MaybeUninit;

use loom::cell::Cell;

use super::unwinding;

/// Taking its pointer counts as a write.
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

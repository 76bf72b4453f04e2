//! A cell that threads share under a lock, so that its cache line moves too.

use std::fmt;
use std::mem::MaybeUninit;

use super::{Access, access};

#[derive(Default)]
pub struct Cell<T>(std::cell::Cell<T>);

impl<T> Cell<T> {
    pub const fn new(value: T) -> Self {
        Self(std::cell::Cell::new(value))
    }

    pub fn get(&self) -> T
    where
        T: Copy,
    {
        access(self, Access::Load);
        self.0.get()
    }

    pub fn set(&self, value: T) {
        self.replace(value);
    }

    pub fn replace(&self, value: T) -> T {
        access(self, Access::Store);
        self.0.replace(value)
    }

    pub fn take(&self) -> T
    where
        T: Default,
    {
        self.replace(T::default())
    }
}

impl<T: Copy + fmt::Debug> fmt::Debug for Cell<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

pub fn empty_cells<T>(length: usize) -> Option<Box<[Cell<MaybeUninit<T>>]>> {
    Some((0..length).map(|_| Cell::new(MaybeUninit::uninit())).collect())
}

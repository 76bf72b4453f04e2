//! Cells that threads share under a lock. They report their accesses, so that the simulator can
//! charge for moving their cache lines and detect data races.

use std::fmt;
use std::mem::MaybeUninit;

use super::event::{Event, report};
use super::{Access, access};

#[derive(Default)]
pub struct Cell<T>(std::cell::Cell<T>);

impl<T> Cell<T> {
    pub const fn new(value: T) -> Self {
        Self(std::cell::Cell::new(value))
    }

    #[track_caller]
    pub fn get(&self) -> T
    where
        T: Copy,
    {
        access(self, Access::Load);
        report(self, Event::Read);
        self.0.get()
    }

    #[track_caller]
    pub fn set(&self, value: T) {
        self.replace(value);
    }

    #[track_caller]
    pub fn replace(&self, value: T) -> T {
        access(self, Access::Store);
        report(self, Event::Write);
        self.0.replace(value)
    }

    #[track_caller]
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

/// Each call of `get` is reported as a write, and takes no virtual time.
#[derive(Debug, Default)]
pub struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

impl<T> UnsafeCell<T> {
    pub fn new(value: T) -> Self {
        Self(value.into())
    }

    #[track_caller]
    pub fn get(&self) -> *mut T {
        report(self, Event::Write);
        self.0.get()
    }
}

pub fn empty_cells<T>(length: usize) -> Option<Box<[Cell<MaybeUninit<T>>]>> {
    Some((0..length).map(|_| Cell::new(MaybeUninit::uninit())).collect())
}

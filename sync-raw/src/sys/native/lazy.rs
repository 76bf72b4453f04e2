//! Statics that are built on first use.

use std::ops::Deref;

use once_cell::race::OnceBox;

/// A value that is built on first use. Threads that race each build one, and one result is kept. No
/// thread waits for another, because in the child of a `fork` the other thread may not exist.
#[derive(Debug)]
pub struct Lazy<T> {
    value: OnceBox<T>,
    build: fn() -> T,
}

impl<T> Lazy<T> {
    pub const fn new(build: fn() -> T) -> Self {
        Self { value: OnceBox::new(), build }
    }
}

impl<T> Deref for Lazy<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.value.get_or_init(|| Box::new((self.build)()))
    }
}

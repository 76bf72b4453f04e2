//! Statics that are built on first use.

use std::ops::Deref;

use once_cell::race::OnceBox;

/// Threads race to build the value, and none waits for another, which after a `fork` may not exist.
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

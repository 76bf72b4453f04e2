//! Statics for each simulation, and thread-locals for each of its threads.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::convert::Infallible;
use std::ops::Deref;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The values of one owner, by `Key::index`. An owner is a simulated thread, or `STATICS`.
type Values = Vec<Option<Box<dyn Any>>>;

const STATICS: usize = 0;

std::thread_local! {
    /// The statics' values at index `STATICS`, followed by each thread's thread-locals.
    static OWNERS: RefCell<Vec<Values>> = const { RefCell::new(Vec::new()) };
}

/// Drops all values. It loops because a value's destructor may create another value.
pub(super) fn clear() {
    while !OWNERS.take().is_empty() {}
}

#[derive(Debug)]
struct Key<T> {
    index: OnceLock<usize>,
    build: fn() -> T,
}

impl<T: 'static> Key<T> {
    /// The owner's value, which is built on first use. The reference is valid only until the
    /// simulation ends.
    fn value(&self, owner: usize) -> &T {
        static KEYS: AtomicUsize = AtomicUsize::new(0);
        let index = *self.index.get_or_init(|| KEYS.fetch_add(1, Relaxed));
        let find = |owners: &Vec<Values>| {
            owners.get(owner)?.get(index)?.as_ref()?.downcast_ref().map(std::ptr::from_ref)
        };
        loop {
            if let Some(value) = OWNERS.with_borrow(find) {
                // SAFETY: the value is boxed, so it does not move, and only `clear` drops it.
                return unsafe { &*value };
            }
            let value = Box::new((self.build)());
            OWNERS.with_borrow_mut(|owners| {
                owners.resize_with(owners.len().max(owner + 1), Values::new);
                let values = &mut owners[owner];
                values.resize_with(values.len().max(index + 1), || None);
                values[index].get_or_insert(value);
            });
        }
    }
}

#[derive(Debug)]
pub struct Lazy<T>(Key<T>);

impl<T> Lazy<T> {
    pub const fn new(build: fn() -> T) -> Self {
        Self(Key { index: OnceLock::new(), build })
    }
}

impl<T: 'static> Deref for Lazy<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.value(STATICS)
    }
}

#[derive(Debug)]
pub struct LocalKey<T>(Key<T>);

impl<T: 'static> LocalKey<T> {
    pub const fn new(build: fn() -> T) -> Self {
        Self(Key { index: OnceLock::new(), build })
    }

    pub fn with<R>(&self, visit: impl FnOnce(&T) -> R) -> R {
        visit(self.0.value(super::thread_address().get()))
    }

    pub fn try_with<R>(&self, visit: impl FnOnce(&T) -> R) -> Result<R, Infallible> {
        Ok(self.with(visit))
    }
}

impl<T: Copy + 'static> LocalKey<Cell<T>> {
    pub fn get(&self) -> T {
        self.with(Cell::get)
    }

    pub fn set(&self, value: T) {
        self.with(|cell| cell.set(value));
    }

    pub fn take(&self) -> T
    where
        T: Default,
    {
        self.with(Cell::take)
    }
}

/// Declares a [`Lazy`].
#[doc(hidden)]
#[macro_export]
macro_rules! simulated_static {
    (static ref $name:ident: $type:ty = $value:expr;) => {
        $crate::simulated_static!(static $name: $type = $value;);
    };
    ($visibility:vis static $name:ident: $type:ty = $value:expr;) => {
        $visibility static $name: $crate::internal::sys::Lazy<$type> =
            $crate::internal::sys::Lazy::new(|| $value);
    };
}

/// Declares [`LocalKey`]s.
#[doc(hidden)]
#[macro_export]
macro_rules! simulated_thread_local {
    ($($(#[$attribute:meta])* static $name:ident: $type:ty = const $value:block;)*) => {$(
        $(#[$attribute])*
        static $name: $crate::internal::sys::simulated::LocalKey<$type> =
            $crate::internal::sys::simulated::LocalKey::new(|| $value);
    )*};
}

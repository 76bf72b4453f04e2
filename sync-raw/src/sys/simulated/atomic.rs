//! std's atomics, each of whose operations is reported first.

use std::fmt;
pub use std::sync::atomic::Ordering;
use std::sync::atomic::{self as real, Ordering::SeqCst};

use super::{Access, Step, access, with};

pub fn fence(order: Ordering) {
    if order == SeqCst {
        with(|simulator| simulator.step(Step::Fence));
    }
}

macro_rules! atomic {
    ($name:ident $(<$t:ident>)?: $value:ty $(, $update:ident)*) => {
        #[repr(transparent)]
        pub struct $name$(<$t>)?(pub(super) real::$name$(<$t>)?);

        impl$(<$t>)? Default for $name$(<$t>)? {
            fn default() -> Self {
                Self(Default::default())
            }
        }

        impl$(<$t>)? fmt::Debug for $name$(<$t>)? {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(formatter)
            }
        }

        impl$(<$t>)? $name$(<$t>)? {
            pub const fn new(value: $value) -> Self {
                Self(real::$name::new(value))
            }

            pub fn get_mut(&mut self) -> &mut $value {
                self.0.get_mut()
            }

            pub fn load(&self, order: Ordering) -> $value {
                access(self, Access::Load);
                self.0.load(order)
            }

            pub fn store(&self, value: $value, order: Ordering) {
                access(self, if order == SeqCst { Access::Update } else { Access::Store });
                self.0.store(value, order);
            }

            $(pub fn $update(&self, value: $value, order: Ordering) -> $value {
                access(self, Access::Update);
                self.0.$update(value, order)
            })*

            pub fn compare_exchange(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                access(self, Access::Update);
                self.0.compare_exchange(current, new, success, failure)
            }

            pub fn try_update(
                &self,
                set: Ordering,
                fetch: Ordering,
                mut change: impl FnMut($value) -> Option<$value>,
            ) -> Result<$value, $value> {
                let mut seen = self.load(fetch);
                loop {
                    match self.compare_exchange(seen, change(seen).ok_or(seen)?, set, fetch) {
                        Ok(old) => return Ok(old),
                        Err(newer) => seen = newer,
                    }
                }
            }

            pub fn update(
                &self,
                set: Ordering,
                fetch: Ordering,
                mut change: impl FnMut($value) -> $value,
            ) -> $value {
                let (Ok(old) | Err(old)) = self.try_update(set, fetch, |seen| Some(change(seen)));
                old
            }
        }
    };
}

atomic!(AtomicBool: bool, swap);
atomic!(AtomicPtr<T>: *mut T, swap);
atomic!(AtomicU32: u32, swap, fetch_add, fetch_sub, fetch_and, fetch_or);
atomic!(AtomicU64: u64, swap, fetch_add, fetch_sub, fetch_and, fetch_or, fetch_max);
atomic!(AtomicI64: i64, swap, fetch_add, fetch_sub);
atomic!(AtomicUsize: usize, swap, fetch_add, fetch_sub, fetch_and, fetch_or);

//! std's atomics, wrapped to report to the simulator. Each operation reports an [`Access`] before
//! it runs, for its cost, and an [`Event`] afterwards, for its effect.

pub use std::sync::atomic::Ordering;
use std::sync::atomic::{self as real, Ordering::SeqCst};
use std::{fmt, ptr};

use super::event::{Event, report};
use super::{Access, Step, access, with};
use crate::sys::mutation::{self, Omission, weaken, weaken_load};

#[track_caller]
pub fn fence(order: Ordering) {
    if order == SeqCst {
        with(|simulator| simulator.step(Step::Fence));
    }
    if !mutation::omits(Omission::Fence) {
        report(&(), Event::Fence(order));
    }
}

#[track_caller]
pub fn assert_unshared<A>(atomic: &A) {
    report(atomic, Event::Retire);
}

/// Converts a value to and from the 64 bits in which an [`Event`] carries it.
trait Bits {
    fn widen(self) -> u64;
    fn narrow(bits: u64) -> Self;
}

macro_rules! integer_bits {
    ($($integer:ty),*) => {$(
        impl Bits for $integer {
            fn widen(self) -> u64 {
                self as u64
            }

            fn narrow(bits: u64) -> Self {
                bits as Self
            }
        }
    )*};
}

integer_bits!(u32, u64, i64, usize);

impl Bits for bool {
    fn widen(self) -> u64 {
        self.into()
    }

    fn narrow(bits: u64) -> Self {
        bits != 0
    }
}

impl<T> Bits for *mut T {
    fn widen(self) -> u64 {
        self.expose_provenance() as u64
    }

    fn narrow(bits: u64) -> Self {
        ptr::with_exposed_provenance_mut(bits as usize)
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

            #[track_caller]
            pub fn load(&self, order: Ordering) -> $value {
                access(self, Access::Load);
                let newest = self.0.load(order);
                let event = Event::Load { newest: newest.widen(), order: weaken_load(order) };
                report(self, event).map_or(newest, Bits::narrow)
            }

            #[track_caller]
            pub fn store(&self, value: $value, order: Ordering) {
                access(self, if order == SeqCst { Access::Update } else { Access::Store });
                let old = self.bits();
                self.0.store(value, order);
                report(self, Event::Store { old, new: value.widen(), order: weaken(order) });
            }

            $(#[track_caller]
            pub fn $update(&self, value: $value, order: Ordering) -> $value {
                access(self, Access::Update);
                let old = self.0.$update(value, order);
                report(self, Event::Update { old: old.widen(), new: self.bits(), order: weaken(order) });
                old
            })*

            #[track_caller]
            pub fn compare_exchange(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                access(self, Access::Update);
                let result = self.0.compare_exchange(current, new, success, failure);
                report(self, match result {
                    Ok(old) => Event::Update { old: old.widen(), new: new.widen(), order: weaken(success) },
                    Err(old) => Event::FailedUpdate { newest: old.widen(), order: weaken_load(failure) },
                });
                result
            }

            fn bits(&self) -> u64 {
                self.0.load(Ordering::Relaxed).widen()
            }

            #[track_caller]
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

            #[track_caller]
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

//! loom's model of the machine.
//!
//! loom's threads are coroutines on one thread of the system, and they switch only at loom's own
//! operations. So the bookkeeping here uses std's types, which add no ordering to the model.

mod aftermath;
pub mod atomic;
mod cell;
mod clock;
pub(crate) mod futex;
mod heap;
mod idle;
mod locks;
mod mishaps;
mod mutation;
pub mod pi;
mod plan;
mod signal;
mod variant;

use std::num::NonZeroUsize;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};

pub use atomic::{assert_unshared, load_own};
pub use cell::UnsafeCell;
pub use clock::{nanos, now};
pub use heap::{allocate, free};
pub use idle::yield_now;
pub use locks::{Condvar, Mutex, ReentrantMutex, RwLock};
pub use loom;
pub use loom::cell::Cell;
pub use loom::lazy_static;

pub use crate::{
    model_array as array, model_static as const_static, model_thread_local as thread_local,
};
pub use loom::hint::spin_loop;
pub use mishaps::allow_mishaps;
pub use plan::{Fences, Pace, Plan, Plans, WakeOrder};
pub use signal::interrupt_after;
pub use variant::{Choice, Variant};

// A poll that fails changes nothing, so the look before it shows all that more would.
pub(crate) const LOOKS_PER_CLOCK_READ: usize = 0;

pub const FENCING: Ordering = Relaxed;
pub const FENCING_RELEASE: Ordering = Ordering::Release;
pub const AFTER_FENCING: Ordering = Relaxed;

#[track_caller]
pub fn implied_fence() {
    atomic::fence(SeqCst);
}

pub(crate) fn spins_once() -> bool {
    Variant::OneSpin.is_chosen()
}

/// A full fence or none, as the [`Plan`] says.
#[track_caller]
pub fn light_fence() {
    if Plan::fences() == Fences::Full {
        atomic::fence(SeqCst);
    }
}

/// With full fences no such timer fires, so that it hides no lost wake-up.
pub fn needs_rechecks() -> bool {
    Plan::fences() == Fences::AsShipped
}

/// Always or never, as the [`Variant`] says.
pub fn one_in(_: u32) -> bool {
    Variant::EverySample.is_chosen()
}

/// Counts from one in each execution.
pub fn thread_address() -> NonZeroUsize {
    loom::lazy_static!(static ref THREADS: AtomicUsize = AtomicUsize::new(0););
    loom::thread_local!(static INDEX: usize = THREADS.fetch_add(1, Relaxed));
    INDEX.with(|&index| NonZeroUsize::MIN.saturating_add(index))
}

/// So short that a few threads collide in it and overflow it, on any machine.
pub fn table_length(_: usize) -> usize {
    if Variant::WideTables.is_chosen() { 2 } else { 1 }
}

/// So few that a model gets there, and sees what comes before as well.
pub const fn long_run(_: u64) -> u64 {
    2
}

/// loom reports a failure by panicking, so the panic must get through.
pub(crate) fn abort() {}

/// Declares a constructor that is `const`, except under loom, whose atomics are not.
#[doc(hidden)]
#[macro_export]
macro_rules! const_fn {
    ($(#[$attribute:meta])* $visibility:vis const fn $($rest:tt)*) => {
        $(#[$attribute])* $visibility fn $($rest)*
    };
}

/// The value of a lock_api `INIT`, which under loom cannot exist.
#[doc(hidden)]
#[macro_export]
macro_rules! const_init {
    ($value:expr) => {
        panic!("under loom a lock cannot be a constant: call `new` inside the model")
    };
}

/// loom's `thread_local!`, taking the `const` form.
#[doc(hidden)]
#[macro_export]
macro_rules! model_thread_local {
    ($(#[$attribute:meta])* static $name:ident: $type:ty = const $value:block;) => {
        $crate::shim::loom::thread_local!($(#[$attribute])* static $name: $type = $value;);
    };
}

/// A static that is built anew for each execution.
#[doc(hidden)]
#[macro_export]
macro_rules! model_static {
    (pub(super) static $name:ident: $type:ty = $value:expr;) => {
        $crate::shim::lazy_static!(pub(super) static ref $name: $type = $value;);
    };
}

/// An array, each of whose elements is made by a constructor from [`const_fn`].
#[doc(hidden)]
#[macro_export]
macro_rules! model_array {
    ($element:expr) => {
        ::std::array::from_fn(|_| $element)
    };
}

//! Turns a method of lock_api 0.4 into its namesake in 0.5.
//!
//! In 0.5 locking returns a state and unlocking consumes it. sync-kit's state is empty, so it can be
//! dropped in the one and made anew in the other.
//!
//! The versions also differ over panics. In 0.4 a guard is still alive while its lock is released or
//! taken again, and would unlock a second time if such a call unwound. So those calls abort instead.

use std::panic::Location;
use std::{mem, process};

/// Decides whether guards may move between threads.
pub(crate) type GuardMarker = cfg_select! {
    feature = "send_guard" => { lock_api::GuardSend }
    _ => { lock_api::GuardNoSend }
};

const _: () = assert!(size_of::<sync_raw::internal::GuardState>() == 0);

/// Aborts the process if it is dropped by unwinding into a caller that may have a guard.
pub(crate) struct Tripwire(Option<&'static Location<'static>>);

impl Tripwire {
    /// For a call that a guard makes.
    pub(crate) const ALWAYS: Self = Self(None);

    /// For a call that the program makes, or else a guard that takes its lock again.
    #[inline]
    #[track_caller]
    pub(crate) fn unless_from_the_program() -> Self {
        Self(Some(Location::caller()))
    }

    #[inline]
    pub(crate) fn step_over(self) {
        mem::forget(self);
    }
}

impl Drop for Tripwire {
    #[cold]
    fn drop(&mut self) {
        // lock_api relocks from closures in these files. Taking another file for one of them, or one
        // whose name the compiler has left out, only turns a panic into an abort.
        let is_programs = |file: &str| {
            file.ends_with(".rs") && !file.ends_with("mutex.rs") && !file.ends_with("rwlock.rs")
        };
        if !self.0.is_some_and(|caller| is_programs(caller.file())) {
            process::abort();
        }
    }
}

/// Writes methods for a type whose field `0` is the lock. Each is listed after what it does.
macro_rules! forward {
    ($($kind:ident $name:ident($($argument:ident: $type:ty)?);)*) => {
        $(forward!(@$kind $name $($argument: $type)?);)*
    };
    (@queries $name:ident) => {
        #[inline]
        fn $name(&self) -> bool {
            self.0.$name()
        }
    };
    (@locks $name:ident) => {
        #[inline]
        #[track_caller]
        fn $name(&self) {
            let tripwire = $crate::forward::Tripwire::unless_from_the_program();
            let _ = self.0.$name();
            tripwire.step_over();
        }
    };
    (@tries $name:ident $($argument:ident: $type:ty)?) => {
        #[inline]
        #[track_caller]
        fn $name(&self $(, $argument: $type)?) -> bool {
            self.0.$name($($argument)?).is_some()
        }
    };
    (@releases $name:ident) => {
        #[inline]
        #[track_caller]
        unsafe fn $name(&self) {
            let tripwire = $crate::forward::Tripwire::ALWAYS;
            // SAFETY: both versions ask the caller to hold the lock in the same way.
            let _ = unsafe { self.0.$name(sync_raw::internal::GuardState::new()) };
            tripwire.step_over();
        }
    };
    (@tries_to_upgrade $name:ident $($argument:ident: $type:ty)?) => {
        #[inline]
        #[track_caller]
        unsafe fn $name(&self $(, $argument: $type)?) -> bool {
            // SAFETY: both versions ask the caller to hold the lock in the same way.
            unsafe { self.0.$name(sync_raw::internal::GuardState::new() $(, $argument)?) }.is_ok()
        }
    };
    (@bumps $name:ident) => {
        #[inline]
        #[track_caller]
        unsafe fn $name(&self) {
            let _site = sync_raw::internal::hooks::OnBehalf::of_caller();
            // SAFETY: both versions ask the caller to hold the lock in the same way.
            unsafe { self.0.$name(&mut sync_raw::internal::GuardState::new()) }
        }
    };
}

pub(crate) use forward;

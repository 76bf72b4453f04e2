//! Turns a method of lock_api 0.4 into its namesake in 0.5.
//!
//! In 0.5 locking returns a state and unlocking consumes it. sync-kit's state is empty, so it can be
//! dropped in the one and made anew in the other.

/// Decides whether guards may move between threads.
pub(crate) type GuardMarker = cfg_select! {
    feature = "send_guard" => { lock_api::GuardSend }
    _ => { lock_api::GuardNoSend }
};

const _: () = assert!(size_of::<sync_kit::compat::GuardState>() == 0);

/// Writes methods for a type whose field `0` is the lock. Each is listed after what it does.
macro_rules! forward {
    ($($kind:ident $name:ident($($argument:ident: $type:ty)?);)*) => {
        $(forward!(@$kind $name $($argument: $type)?);)*
    };
    (@asks $name:ident) => {
        #[inline]
        fn $name(&self) -> bool {
            self.0.$name()
        }
    };
    (@locks $name:ident) => {
        #[inline]
        #[track_caller]
        fn $name(&self) {
            let _ = self.0.$name();
        }
    };
    (@tries $name:ident $($argument:ident: $type:ty)?) => {
        #[inline]
        #[track_caller]
        fn $name(&self $(, $argument: $type)?) -> bool {
            self.0.$name($($argument)?).is_some()
        }
    };
    (@gives_up $name:ident) => {
        #[inline]
        #[track_caller]
        unsafe fn $name(&self) {
            // SAFETY: both versions ask the caller to hold the lock in the same way.
            let _ = unsafe { self.0.$name(sync_kit::compat::GuardState::new()) };
        }
    };
    (@tries_to_trade $name:ident $($argument:ident: $type:ty)?) => {
        #[inline]
        #[track_caller]
        unsafe fn $name(&self $(, $argument: $type)?) -> bool {
            // SAFETY: both versions ask the caller to hold the lock in the same way.
            unsafe { self.0.$name(sync_kit::compat::GuardState::new() $(, $argument)?) }.is_ok()
        }
    };
    (@bumps $name:ident) => {
        #[inline]
        #[track_caller]
        unsafe fn $name(&self) {
            let _site = sync_kit::compat::OnBehalf::of_caller();
            // SAFETY: both versions ask the caller to hold the lock in the same way.
            unsafe { self.0.$name(&mut sync_kit::compat::GuardState::new()) }
        }
    };
}

pub(crate) use forward;

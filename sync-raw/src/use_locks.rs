//! Replaces the real raw locks with simplified models when a user runs their own code under loom.

/// A `use` declaration for raw locks and the functions that go with them. In a user's loom model it
/// imports the items of the same names from `sys::model::plain` instead.
#[cfg(not(all(back_end = "model", not(sync_kit_models))))]
#[doc(hidden)]
#[macro_export]
macro_rules! use_locks {
    ($($visibility:vis use $($module:ident::)+{$($name:ident),+};)+) => {
        $($visibility use $($module::)+{$($name),+};)+
    };
}

#[cfg(all(back_end = "model", not(sync_kit_models)))]
#[doc(hidden)]
#[macro_export]
macro_rules! use_locks {
    ($($visibility:vis use $($module:ident::)+{$($name:ident),+};)+) => {
        $($visibility use $crate::internal::sys::model::plain::{$($name),+};)+
    };
}

//! Declarations whose values are built anew for each execution.

/// Declares a constructor that is `const`, except under loom, whose atomics are not.
#[doc(hidden)]
#[macro_export]
macro_rules! const_fn {
    ($(#[$attribute:meta])* $visibility:vis const fn $($rest:tt)*) => {
        $(#[$attribute])* $visibility fn $($rest)*
    };
}

/// The value of a lock_api `INIT` constant. Under loom a lock cannot be a constant, so a use of
/// this one panics.
#[doc(hidden)]
#[macro_export]
macro_rules! const_init {
    ($value:expr) => {
        panic!("under loom a lock cannot be a constant: call `new` inside the model")
    };
}

/// loom's `thread_local!`, adapted to accept std's `const { .. }` syntax.
#[doc(hidden)]
#[macro_export]
macro_rules! model_thread_local {
    ($(#[$attribute:meta])* static $name:ident: $type:ty = const $value:block;) => {
        $crate::internal::sys::model::loom::thread_local!($(#[$attribute])* static $name: $type = $value;);
    };
}

/// A static that is built anew for each execution.
#[doc(hidden)]
#[macro_export]
macro_rules! model_static {
    (pub(super) static $name:ident: $type:ty = $value:expr;) => {
        $crate::internal::sys::lazy_static!(pub(super) static ref $name: $type = $value;);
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

/// An unlocked raw lock, for use in a constructor declared with [`const_fn`].
#[doc(hidden)]
#[macro_export]
macro_rules! unlocked {
    ($init:expr) => {
        ::std::default::Default::default()
    };
}

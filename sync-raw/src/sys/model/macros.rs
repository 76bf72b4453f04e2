//! Declarations whose values are built anew for each execution.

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

/// A raw lock that nobody holds, for a constructor from [`const_fn`].
#[doc(hidden)]
#[macro_export]
macro_rules! unlocked {
    ($init:expr) => {
        ::std::default::Default::default()
    };
}

//! Macros for declarations that are `const` in a normal build, but cannot be under loom.

/// Declares a constructor that is `const`, except under loom, whose atomics are not.
#[doc(hidden)]
#[macro_export]
macro_rules! const_fn {
    ($function:item) => {
        $function
    };
}

/// Wraps the value of a lock_api `INIT` constant. Under loom no such constant can be built.
#[doc(hidden)]
#[macro_export]
macro_rules! const_init {
    ($value:expr) => {
        $value
    };
}

/// An unlocked raw lock: the given `INIT` constant or, under loom, the lock's `Default`.
#[doc(hidden)]
#[macro_export]
macro_rules! unlocked {
    ($init:expr) => {
        $init
    };
}

/// Declares a static. Under loom its value is built anew for each execution.
#[doc(hidden)]
#[macro_export]
macro_rules! real_static {
    (pub(super) static $name:ident: $type:ty = $value:expr;) => {
        pub(super) static $name: $type = $value;
    };
}

/// An array, each of whose elements is made by a constructor from [`const_fn`].
#[doc(hidden)]
#[macro_export]
macro_rules! real_array {
    ($element:expr) => {
        [const { $element }; _]
    };
}

/// Declares a [`Lazy`]. Under loom its value is built anew for each execution.
#[doc(hidden)]
#[macro_export]
macro_rules! real_lazy_static {
    (static ref $name:ident: $type:ty = $value:expr;) => {
        static $name: $crate::internal::sys::Lazy<$type> =
            $crate::internal::sys::Lazy::new(|| $value);
    };
}

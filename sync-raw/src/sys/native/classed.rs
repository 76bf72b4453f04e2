//! The typed locks under the feature `lock_classes`: lock_api's, in wrappers that tell the raw lock
//! the type of the data that it guards.
//!
//! lock_api makes every raw lock from one constant, and tells it nothing about the data. So the
//! wrapper does that in its `Deref`, which every call of a locking method goes through.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use lock_api::{
    ArcMutexGuard, ArcReentrantMutexGuard, ArcRwLockReadGuard, ArcRwLockUpgradableReadGuard,
    ArcRwLockWriteGuard, GetThreadId, RawMutex, RawMutexTimed, RawRwLock, RawRwLockTimed,
    RawRwLockUpgrade, RawRwLockUpgradeTimed,
};

use crate::hooks::Tagged;

macro_rules! classed {
    ($name:ident<R: $kind:ident $(, $id:ident: $id_kind:ident)?>) => {
        /// Dereferences to lock_api's type of the same name.
        #[repr(transparent)]
        pub struct $name<R: $kind, $($id,)? T: ?Sized>(lock_api::$name<R, $($id,)? T>);

        impl<R: $kind, $($id: $id_kind,)? T> $name<R, $($id,)? T> {
            /// An unlocked lock around `value`.
            pub const fn new(value: T) -> Self {
                Self(lock_api::$name::new(value))
            }

            /// Like [`new`](Self::new), with an existing raw lock.
            pub const fn from_raw(raw: R, $(thread_id: $id,)? value: T) -> Self {
                Self(lock_api::$name::from_raw(raw, $(std::convert::identity::<$id>(thread_id),)? value))
            }

            /// lock_api's other name for [`from_raw`](Self::from_raw).
            pub const fn const_new(raw: R, $(thread_id: $id,)? value: T) -> Self {
                Self::from_raw(raw, $(std::convert::identity::<$id>(thread_id),)? value)
            }

            /// Consumes the lock, and returns the data.
            pub fn into_inner(self) -> T {
                self.0.into_inner()
            }
        }

        impl<R: $kind + Tagged, $($id: $id_kind,)? T: ?Sized> $name<R, $($id,)? T> {
            fn inner_arc(self: &Arc<Self>) -> Arc<lock_api::$name<R, $($id,)? T>> {
                let _classified: &lock_api::$name<R, $($id,)? T> = self;
                // SAFETY: the wrapper is transparent.
                unsafe { Arc::from_raw(Arc::into_raw(Arc::clone(self)) as *const lock_api::$name<R, $($id,)? T>) }
            }
        }

        impl<R: $kind + Tagged, $($id: $id_kind,)? T: ?Sized> Deref for $name<R, $($id,)? T> {
            type Target = lock_api::$name<R, $($id,)? T>;

            #[inline]
            fn deref(&self) -> &Self::Target {
                // SAFETY: the raw lock is used only to reach its tag, never to unlock.
                unsafe { self.0.raw() }.tag().classify::<T>();
                &self.0
            }
        }

        impl<R: $kind + Tagged, $($id: $id_kind,)? T: ?Sized> DerefMut for $name<R, $($id,)? T> {
            fn deref_mut(&mut self) -> &mut Self::Target {
                &mut self.0
            }
        }

        impl<R: $kind, $($id: $id_kind,)? T: Default> Default for $name<R, $($id,)? T> {
            fn default() -> Self {
                T::default().into()
            }
        }

        impl<R: $kind, $($id: $id_kind,)? T> From<T> for $name<R, $($id,)? T> {
            fn from(value: T) -> Self {
                Self(value.into())
            }
        }

        impl<R: $kind, $($id: $id_kind,)? T: fmt::Debug + ?Sized> fmt::Debug for $name<R, $($id,)? T> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(&self.0, formatter)
            }
        }

        #[cfg(feature = "serde")]
        impl<R: $kind, $($id: $id_kind,)? T: serde_core::Serialize + ?Sized> serde_core::Serialize for $name<R, $($id,)? T> {
            fn serialize<S: serde_core::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.0.serialize(serializer)
            }
        }

        #[cfg(feature = "serde")]
        impl<'de, R: $kind, $($id: $id_kind,)? T: serde_core::Deserialize<'de>> serde_core::Deserialize<'de> for $name<R, $($id,)? T> {
            fn deserialize<D: serde_core::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                T::deserialize(deserializer).map(Self::new)
            }
        }
    };
}

classed!(Mutex<R: RawMutex>);
classed!(RwLock<R: RawRwLock>);
classed!(ReentrantMutex<R: RawMutex, G: GetThreadId>);

/// Forwards the methods that take `&Arc<Self>`, which `Deref` cannot reach.
macro_rules! arc_methods {
    ($(impl[$($generics:tt)*] $type:ty { $($method:ident($($time:ident: $time_type:ty)?) -> $result:ty;)* })*) => {$(
        impl<$($generics)*, T: ?Sized> $type {$(
            /// See lock_api's method of this name.
            #[track_caller]
            pub fn $method(self: &Arc<Self> $(, $time: $time_type)?) -> $result {
                self.inner_arc().$method($($time)?)
            }
        )*}
    )*};
}

arc_methods! {
    impl[R: RawMutex + Tagged] Mutex<R, T> {
        lock_arc() -> ArcMutexGuard<R, T>;
        try_lock_arc() -> Option<ArcMutexGuard<R, T>>;
    }
    impl[R: RawMutexTimed + Tagged] Mutex<R, T> {
        try_lock_arc_for(timeout: R::Duration) -> Option<ArcMutexGuard<R, T>>;
        try_lock_arc_until(deadline: R::Instant) -> Option<ArcMutexGuard<R, T>>;
    }
    impl[R: RawMutexTimed + Tagged, G: GetThreadId] ReentrantMutex<R, G, T> {
        lock_arc() -> ArcReentrantMutexGuard<R, G, T>;
        try_lock_arc() -> Option<ArcReentrantMutexGuard<R, G, T>>;
        try_lock_arc_for(timeout: R::Duration) -> Option<ArcReentrantMutexGuard<R, G, T>>;
        try_lock_arc_until(deadline: R::Instant) -> Option<ArcReentrantMutexGuard<R, G, T>>;
    }
    impl[R: RawRwLock + Tagged] RwLock<R, T> {
        read_arc() -> ArcRwLockReadGuard<R, T>;
        try_read_arc() -> Option<ArcRwLockReadGuard<R, T>>;
        write_arc() -> ArcRwLockWriteGuard<R, T>;
        try_write_arc() -> Option<ArcRwLockWriteGuard<R, T>>;
    }
    impl[R: RawRwLockTimed + Tagged] RwLock<R, T> {
        try_read_arc_for(timeout: R::Duration) -> Option<ArcRwLockReadGuard<R, T>>;
        try_read_arc_until(deadline: R::Instant) -> Option<ArcRwLockReadGuard<R, T>>;
        try_write_arc_for(timeout: R::Duration) -> Option<ArcRwLockWriteGuard<R, T>>;
        try_write_arc_until(deadline: R::Instant) -> Option<ArcRwLockWriteGuard<R, T>>;
    }
    impl[R: RawRwLockUpgrade + Tagged] RwLock<R, T> {
        upgradable_read_arc() -> ArcRwLockUpgradableReadGuard<R, T>;
        try_upgradable_read_arc() -> Option<ArcRwLockUpgradableReadGuard<R, T>>;
    }
    impl[R: RawRwLockUpgradeTimed + Tagged] RwLock<R, T> {
        try_upgradable_read_arc_for(timeout: R::Duration) -> Option<ArcRwLockUpgradableReadGuard<R, T>>;
        try_upgradable_read_arc_until(deadline: R::Instant) -> Option<ArcRwLockUpgradableReadGuard<R, T>>;
    }
}

//! Gives each library's mutex and rwlock one shape, whatever they hold.

/// A lock around a `T`. A mutex reads as it writes.
pub trait Guarded<T>: From<T> + Sync {
    fn reading<R>(&self, section: impl FnOnce(&T) -> R) -> R;
    fn writing<R>(&self, section: impl FnOnce(&mut T) -> R) -> R;
}

/// One library's mutex or rwlock. It is named by its lock around `()`.
pub trait Family {
    type Around<T: Send + Sync>: Guarded<T>;
}

/// `$unwrap` gets the guard from a lock that poisons.
macro_rules! family {
    ($($lock:ident)::+, $read:ident, $write:ident $(, $unwrap:ident)?) => {
        impl<T: Send + Sync> Guarded<T> for $($lock)::+<T> {
            #[inline(always)]
            fn reading<R>(&self, section: impl FnOnce(&T) -> R) -> R {
                section(&self.$read()$(.$unwrap("a holder panicked"))?)
            }

            #[inline(always)]
            fn writing<R>(&self, section: impl FnOnce(&mut T) -> R) -> R {
                section(&mut self.$write()$(.$unwrap("a holder panicked"))?)
            }
        }

        impl Family for $($lock)::+<()> {
            type Around<T: Send + Sync> = $($lock)::+<T>;
        }
    };
}

family!(sync_kit::Mutex, lock, lock);
family!(parking_lot::Mutex, lock, lock);
family!(std::sync::Mutex, lock, lock, expect);
family!(sync_kit::sync::Mutex, lock, lock, expect);
family!(sync_kit::sync::RwLock, read, write, expect);
family!(sync_kit::RwLock, read, write);
family!(parking_lot::RwLock, read, write);
family!(usync::RwLock, read, write);
family!(std::sync::RwLock, read, write, expect);

//! Gives each library's types the shape of [`Shared`].

use super::data::{Data, Shared};

/// For locks with `read` and `write`. `$unwrap` gets the guard from a lock that poisons.
macro_rules! shared_by_guards {
    ($lock:ty $(where $raw:ident: $bound:path)? $(, $unwrap:ident)?) => {
        impl<$($raw: $bound)?> Shared for $lock
        where
            Self: Sync,
        {
            #[inline(always)]
            fn reading<R>(&self, section: impl FnOnce(&Data) -> R) -> R {
                section(&self.read()$(.$unwrap("a writer panicked"))?)
            }

            #[inline(always)]
            fn writing(&self, mut section: impl FnMut(&mut Data)) {
                section(&mut self.write()$(.$unwrap("a writer panicked"))?);
            }
        }
    };
}

// Ours and parking_lot's.
shared_by_guards!(lock_api::RwLock<Raw, Data> where Raw: lock_api::RawRwLock);
shared_by_guards!(usync::RwLock<Data>);
shared_by_guards!(std::sync::RwLock<Data>, expect);
shared_by_guards!(sync_kit::sync::RwLock<Data>, expect);
shared_by_guards!(crossbeam_utils::sync::ShardedLock<Data>, expect);

/// For cells whose writers publish a changed copy.
macro_rules! shared_by_copies {
    ($cell:ty, $read:ident, $update:ident) => {
        impl Shared for $cell {
            #[inline(always)]
            fn reading<R>(&self, section: impl FnOnce(&Data) -> R) -> R {
                section(&self.$read())
            }

            #[inline(always)]
            fn writing(&self, mut section: impl FnMut(&mut Data)) {
                self.$update(|old| {
                    let mut new = Data::clone(old);
                    section(&mut new);
                    new
                });
            }
        }
    };
}

shared_by_copies!(sync_kit::Rcu<Data>, read, update);
shared_by_copies!(arc_swap::ArcSwap<Data>, load, rcu);

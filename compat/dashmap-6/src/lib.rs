//! dashmap 6's names and module paths, on sync-kit's `BucketMap`. `docs/dashmap.md` in sync-kit's
//! repository says how to switch, and what differs.

#[cfg(feature = "arbitrary")]
mod arbitrary;
mod entry;
mod guards;
pub mod iter;
pub mod iter_set;
mod map;
mod operators;
#[cfg(feature = "rayon")]
pub mod rayon;
mod read_only;
#[cfg(feature = "serde")]
mod serde;
mod set;
#[cfg(feature = "typesize")]
mod typesize;

pub use map::{DashMap, Map};
pub use mapref::entry::{Entry, OccupiedEntry, VacantEntry};
pub use read_only::ReadOnlyView;
pub use set::DashSet;
pub use sync_collections::map::TryReserveError;

/// Guards for a map's entries.
pub mod mapref {
    /// A key's place, locked for writing.
    pub mod entry {
        pub use crate::entry::{Entry, OccupiedEntry, VacantEntry};
    }

    /// The items of iterators.
    pub mod multiple {
        pub use sync_collections::internal::{ParRef as RefMulti, ParRefMut as RefMutMulti};
    }

    /// The results of lookups.
    pub mod one {
        pub use sync_collections::map::{MappedRef, MappedRefMut};

        pub use crate::guards::{Ref, RefMut};
    }
}

/// Guards for a set's keys.
pub mod setref {
    /// The items of iterators.
    pub mod multiple {
        pub use sync_collections::internal::ParKey as RefMulti;
    }

    /// The results of lookups.
    pub mod one {
        pub use crate::guards::KeyRef as Ref;
    }
}

/// The result of a lookup that does not wait.
pub mod try_result {
    pub use sync_collections::map::TryResult;
}

/// Methods that call those of the same name on the field `0`, and pass the result through `wrap` if there is one.
macro_rules! forward {
    ($(
        fn $name:ident(&self $(, $argument:ident: $type:ty)*) $(-> $result:ty)? $(= $wrap:expr)?;
    )*) => {$(
        #[doc = concat!("See sync-kit's `", stringify!($name), "`.")]
        #[inline]
        #[track_caller]
        pub fn $name(&self $(, $argument: $type)*) $(-> $result)? {
            $(($wrap))?(self.0.$name($($argument),*))
        }
    )*};
}

/// The same, for methods that take a borrowed form of the key first.
macro_rules! forward_keyed {
    ($(
        fn $name:ident $(<$extra:ident>)? (&self, key $(, $argument:ident: $type:ty)*) $(-> $result:ty)? $(= $wrap:expr)?;
    )*) => {$(
        #[doc = concat!("See sync-kit's `", stringify!($name), "`.")]
        #[inline]
        #[track_caller]
        pub fn $name<Q $(, $extra)?>(&self, key: &Q $(, $argument: $type)*) $(-> $result)?
        where
            K: std::borrow::Borrow<Q>,
            Q: Eq + std::hash::Hash + ?Sized,
        {
            $(($wrap))?(self.0.$name(key $(, $argument)*))
        }
    )*};
}

use {forward, forward_keyed};

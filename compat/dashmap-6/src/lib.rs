//! A stand-in for the `dashmap` crate, version 6.2.1, built on sync-kit's `BucketMap`.
//!
//! It has dashmap's type names, module paths and features (except `raw-api`), so that a program and
//! its dependencies can switch without changes to their source. It is part of sync-kit, and is not
//! made by dashmap's authors. Start with [`DashMap`] or [`DashSet`].
//!
//! ```
//! use std::thread;
//! use dashmap::DashMap;
//!
//! let hits = DashMap::new();
//! thread::scope(|scope| {
//!     for paths in [["/", "/login"], ["/", "/help"]] {
//!         let hits = &hits;
//!         scope.spawn(move || {
//!             for path in paths {
//!                 *hits.entry(path).or_insert(0) += 1;
//!             }
//!         });
//!     }
//! });
//! assert_eq!(*hits.get("/").unwrap(), 2);
//! ```
//!
//! Guards hold locks. Read [the locking rules](DashMap#locking) before you call a map while you
//! hold one of its guards.
//!
//! # Patching it in
//!
//! Add this to the `Cargo.toml` at the root of your workspace, with the git URL of sync-kit's
//! repository for `URL`:
//!
//! ```toml
//! [patch.crates-io]
//! dashmap = { git = "URL" }
//! ```
//!
//! That switches every crate in the dependency tree that uses dashmap 6. To switch only your own
//! crate, put the same line under `[dependencies]` instead. Then check the result:
//!
//! ```sh
//! cargo tree --prefix none | grep '^dashmap v6'
//! ```
//!
//! Every line must show the URL. If one does not, run `cargo update dashmap@VERSION` with the
//! version on that line. If any crate in the tree enables `raw-api`, Cargo either fails or falls
//! back to an older, real dashmap. `docs/dashmap.md` in the repository says what to do then.
//!
//! # Differences from dashmap
//!
//! - There is no `raw-api` feature, and the [`Map`] trait has no methods.
//! - What dashmap calls a shard is a *bucket* here. Different keys share a lock, and the order of
//!   iteration is different. Both change as buckets split.
//! - [`len`](DashMap::len) and [`is_empty`](DashMap::is_empty) never wait for a guard.
//! - A panic in the closure of [`alter`](DashMap::alter) or [`alter_all`](DashMap::alter_all)
//!   unwinds, and removes that entry. dashmap aborts the process.
//! - [`try_reserve`](DashMap::try_reserve) reserves room in the map as a whole. dashmap reserves
//!   the same amount in every shard.
//! - [`capacity`](DashMap::capacity), and the size that `typesize` reports, describe this crate's
//!   tables, so the numbers differ.
//! - Serializing read-locks every bucket until it is done, so that the length is correct. Writers
//!   wait meanwhile.
//! - Guards, entries and iterators are `Send` and `Sync` as in dashmap when keys and values are
//!   both `Send` and `Sync`. For types that are only one of the two, the bounds here may be
//!   stricter.
//! - A guard's `map` and `try_map` have one type parameter, without a second for the closure.
//! - Iterators' items, mapped guards and [`TryResult`](try_result::TryResult) are `#[must_use]`.
//! - `Debug` shows guards as tuples, such as `Ref(key, value)`.
//! - It needs Rust 1.95 or later, and a target that sync-kit supports.
//!
//! # Features
//!
//! | Feature | Adds |
//! | --- | --- |
//! | `serde` | `Serialize` and `Deserialize` for maps and sets; `Serialize` for guards |
//! | `rayon` | parallel iteration, `par_extend` and parallel `collect` |
//! | `arbitrary` | `Arbitrary` for maps |
//! | `typesize` | `TypeSize` for maps and sets |
//! | `inline` | nothing; it is accepted for compatibility |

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
    /// The result of [`DashMap::entry`](crate::DashMap::entry). Each of these types keeps the key's
    /// bucket locked for writing.
    pub mod entry {
        pub use crate::entry::{Entry, OccupiedEntry, VacantEntry};
    }

    /// The guards that a map's iterators yield. Items from one bucket share its lock, which is
    /// released when the iterator has moved on and the last of them is dropped.
    pub mod multiple {
        pub use sync_collections::internal::{ParRef as RefMulti, ParRefMut as RefMutMulti};
    }

    /// The guards that a map's lookups return. Each keeps one bucket locked until it is dropped.
    pub mod one {
        pub use sync_collections::map::{MappedRef, MappedRefMut};

        pub use crate::guards::{Ref, RefMut};
    }
}

/// Guards for a set's keys.
pub mod setref {
    /// The guard that a set's iterators yield. Items from one bucket share its read lock, which is
    /// released when the iterator has moved on and the last of them is dropped.
    pub mod multiple {
        pub use sync_collections::internal::ParKey as RefMulti;
    }

    /// The guard that [`DashSet::get`](crate::DashSet::get) returns.
    pub mod one {
        pub use crate::guards::KeyRef as Ref;
    }
}

/// The result of a lookup that does not wait.
pub mod try_result {
    pub use sync_collections::map::TryResult;
}

/// Defines methods that call the method of the same name on `self.0`. If a declaration ends in
/// `= wrap`, the result is passed through that function.
macro_rules! forward {
    ($(
        $(#[$doc:meta])*
        fn $name:ident(&self $(, $argument:ident: $type:ty)*) $(-> $result:ty)? $(= $wrap:expr)?;
    )*) => {$(
        $(#[$doc])*
        #[inline]
        #[track_caller]
        pub fn $name(&self $(, $argument: $type)*) $(-> $result)? {
            $(($wrap))?(self.0.$name($($argument),*))
        }
    )*};
}

/// Like `forward!`, for methods whose first argument is a borrowed form of the key.
macro_rules! forward_keyed {
    ($(
        $(#[$doc:meta])*
        fn $name:ident $(<$extra:ident>)? (&self, key $(, $argument:ident: $type:ty)*) $(-> $result:ty)? $(= $wrap:expr)?;
    )*) => {$(
        $(#[$doc])*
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

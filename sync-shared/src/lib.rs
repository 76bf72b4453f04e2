//! Locks between processes that survive `kill -9`; part of [sync-kit](https://docs.rs/sync-kit).
//!
//! [`Mutex`], [`Condvar`], [`Semaphore`] and [`Mailbox`] are handles that own a mapping of shared
//! memory. Each is made in one of these ways:
//!
//! | Function | Gives |
//! | --- | --- |
//! | `create` | a new object under a name, which only its user can open |
//! | `create_with_mode` | the same, with other permissions |
//! | `open` | an object that exists |
//! | `open_or_create` | either; processes that race get the same one |
//! | `anonymous` | an object without a name, which children inherit across `fork` |
//!
//! A name is that of a POSIX shared-memory object: one file name, with or without a leading slash. It
//! lasts until `unlink` or a reboot. An object gets its name only once it is complete, so a creator
//! that dies leaves nothing behind.
//!
//! Processes that share an object must trust each other, and share one libc. A mutex or a mailbox
//! opens in only one PID namespace at a time.
//!
//! Of all the calls here, a signal handler may make only `Semaphore::add_permits`.
//!
//! The crate needs Linux's robust futexes, through glibc or musl. On every other target it is empty.
//!
//! Only the items that these pages show are API.

#![cfg(all(target_os = "linux", any(target_env = "gnu", target_env = "musl")))]

mod condvar;
mod error;
#[allow(missing_docs, reason = "reachable only through `internal`")]
mod header;
mod holdings;
mod lender;
mod mailbox;
mod mapping;
mod mutex;
mod name;
mod namespace;
mod object;
#[allow(missing_docs, reason = "reachable only through `internal`")]
mod ring;
mod robust;
mod semaphore;

pub use condvar::Condvar;
pub use error::{Error, LockError, LockErrorKind};
pub use mailbox::{Full, Mailbox};
pub use mutex::{Mutex, MutexGuard, Recovery};
pub use robust::deaths_are_detected;
pub use semaphore::{Semaphore, SemaphorePermit};
/// The version of zerocopy whose traits [`Plain`] requires.
#[doc(no_inline)]
pub use zerocopy;

/// What the models and the fuzz targets reach. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::header::*;
    pub use crate::ring::*;
}

/// Data that means the same in every process: any bytes are a value, and a value is only its bytes.
///
/// Integers and arrays of them are plain. To derive the two traits for your own types, add
/// `zerocopy = { version = "0.8", features = ["derive"] }` to your manifest. A value in shared memory
/// is never dropped.
///
/// ```
/// # mod sync_kit { pub use sync_shared as shared; }
/// #[derive(zerocopy::FromBytes, zerocopy::IntoBytes)]
/// #[repr(C)]
/// struct Job {
///     id: u32,
///     tries: u32,
/// }
///
/// let jobs = sync_kit::shared::Mailbox::anonymous(8)?;
/// jobs.send(Job { id: 1, tries: 0 });
/// # Ok::<(), sync_shared::Error>(())
/// ```
pub trait Plain: zerocopy::FromBytes + zerocopy::IntoBytes + Send {}

impl<T: zerocopy::FromBytes + zerocopy::IntoBytes + Send> Plain for T {}

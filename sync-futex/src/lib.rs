//! The locks of [sync-kit](https://docs.rs/sync-kit) whose waiters sleep.

mod mutex;

pub use mutex::{MappedMutexGuard, Mutex, MutexGuard, RawMutex};

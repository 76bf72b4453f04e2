//! The concurrent collections of [sync-kit](https://docs.rs/sync-kit), built on its locks.
//!
//! | Type | For |
//! | --- | --- |
//! | [`SloppyCounter`] | a count that many threads add to and few read |
//! | [`BoundedQueue`] | passing items between threads that wait for each other |
//! | [`TwoLockQueue`] | an unbounded queue that never waits |
//! | [`BucketMap`] | a hash map |
//! | [`CoupledList`] | a small sorted set |

mod bounded;
mod counter;
mod into_iter;
mod list;
pub mod map;
mod two_lock;

pub use bounded::{BoundedQueue, PopError, PushError};
pub use counter::SloppyCounter;
pub use into_iter::IntoIter;
pub use list::CoupledList;
#[doc(inline)]
pub use map::BucketMap;
pub use two_lock::TwoLockQueue;

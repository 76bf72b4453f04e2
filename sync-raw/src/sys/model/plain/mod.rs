//! The locks that a user's loom model gets in place of the real ones.
//!
//! loom tries every order of the steps that conflict, and a real lock takes several for each call. These take one, as
//! loom's own do, and do what the real ones are documented to do. They leave out what depends on time: any waiter may
//! go next, and any timed wait that would block may time out.
//!
//! [`use_locks`](crate::use_locks) puts them in place. The other types keep their code, on top of these.

mod caller;
mod condvar;
mod exclusive;
mod mutex;
mod object;
mod rwlock;
mod semaphore;

pub(super) use caller::Own;
pub use condvar::*;
pub use mutex::*;
pub use rwlock::*;
pub use semaphore::*;

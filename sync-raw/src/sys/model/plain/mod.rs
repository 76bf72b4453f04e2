//! Simplified locks, which a user's loom model gets in place of the real ones.
//!
//! loom tries every order of the operations (*steps*) that conflict, and a real lock takes several
//! steps for each call. These take one, as loom's own locks do, and behave as the real ones are
//! documented to. They leave out what depends on time: any waiter may get a mutex or an rwlock
//! next, and any timed wait that would block may time out.
//!
//! [`use_locks`](crate::use_locks) substitutes them. All other types keep their real code, which
//! then runs on these locks.
//!
//! Read `object` first: it has the state and the blocking that every lock here is built on. Then
//! `caller` (timeouts), `exclusive` and `mutex`, and in any order `condvar`, `rwlock` and
//! `semaphore`.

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

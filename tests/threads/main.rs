//! Tests on real threads and the real kernel.

#![cfg(not(all(loom, feature = "loom")))]

#[cfg(target_os = "linux")]
mod absent;
mod barrier;
mod condvar;
mod constructors;
mod exclusion;
mod fair_mutex;
mod lock_all;
mod monitor;
mod mutex;
mod once;
#[cfg(target_os = "linux")]
mod pi_mutex;
mod rcu;
mod reentrant;
mod rwlock;
mod rwlock_bias;
#[cfg(target_os = "linux")]
mod rwlock_stalls;
mod semaphore;
mod spin;
#[path = "../support/mod.rs"]
mod support;
mod types;

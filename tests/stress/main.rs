//! Random operations on real threads, among timeouts, signals and panics.
//!
//! `SYNC_KIT_SOAK=<seconds>` makes the run last that long, and `SYNC_KIT_SEED` picks its first seed.
//! A seed fixes what each thread tries, but not how the kernel interleaves them.
//! The rounds on one CPU leave the main thread free, so waiters still spin. Run the test under
//! `taskset` for the paths that a process with a single CPU takes.

#![cfg(not(all(loom, feature = "loom")))]

mod checker;
mod dice;
mod histories;
mod ledger;
mod locks;
mod mix;
mod rounds;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../support/mod.rs"]
mod support;
mod waits;

/// One test, so that a soak takes the same time however many tests run at once.
#[test]
fn invariants_hold_and_histories_are_linearizable() {
    rounds::run(&[
        ("locks", 1, mix::round),
        ("two-lock queue", 10, histories::two_lock_queue),
        ("bounded queue", 10, histories::bounded_queue),
        ("list", 10, histories::list),
        ("map", 10, histories::map),
    ]);
}

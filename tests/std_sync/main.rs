//! `sync_kit::sync` behaves as `std::sync` does. Each test runs on both, which shows that what it expects is
//! std's behaviour.

#![cfg(not(all(loom, feature = "loom")))]
#![allow(clippy::duplicate_mod, reason = "each file is compiled once for each library")]

mod differences;
#[allow(dead_code, reason = "shared with the other test programs")]
#[path = "../support/mod.rs"]
mod support;

macro_rules! suite {
    ($name:ident, $library:ident) => {
        #[path = "."]
        mod $name {
            use $library::sync;

            mod barrier;
            mod condvar;
            mod mpsc;
            mod mutex;
            mod rwlock;
            #[cfg(feature = "serde")]
            mod serde;
            mod types;
        }
    };
}

// Elsewhere the tests cannot tell when a thread sleeps in one of std's locks.
#[cfg(target_os = "linux")]
suite!(on_std, std);
suite!(on_sync_kit, sync_kit);

/// Panics while it holds what `take` returns.
fn panic_holding<G>(take: impl FnOnce() -> G) {
    let message = support::panic_message(|| {
        let _held = take();
        panic!("while holding");
    });
    assert_eq!(message, "while holding");
}

/// Runs `work` in a destructor, during a panic.
fn while_unwinding(work: impl FnOnce()) {
    struct OnDrop<F: FnOnce()>(Option<F>);
    impl<F: FnOnce()> Drop for OnDrop<F> {
        fn drop(&mut self) {
            self.0.take().unwrap()();
        }
    }
    panic_holding(|| OnDrop(Some(work)));
}

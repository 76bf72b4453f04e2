//! A program's own code under loom, on sync-kit's locks. See `docs/verification.md`.

use std::sync::Arc;

#[cfg(all(loom, feature = "loom"))]
use loom::thread;
#[cfg(not(all(loom, feature = "loom")))]
use std::thread;
use sync_kit::{Condvar, Mutex};

/// A value that one thread sets and another waits for.
#[derive(Default)]
struct Promise {
    value: Mutex<Option<u32>>,
    is_set: Condvar,
}

impl Promise {
    fn set(&self, value: u32) {
        *self.value.lock() = Some(value);
        self.is_set.notify_all();
    }

    fn get(&self) -> Option<u32> {
        let mut value = self.value.lock();
        self.is_set.wait_while(&mut value, |value| value.is_none());
        *value
    }

    /// Wrong: a `set` between the look and the wait is missed.
    #[cfg(all(test, loom, feature = "loom"))]
    fn get_carelessly(&self) -> Option<u32> {
        if self.value.lock().is_none() {
            self.is_set.wait(&mut self.value.lock());
        }
        *self.value.lock()
    }
}

fn pass_a_value(get: fn(&Promise) -> Option<u32>) {
    let promise = Arc::new(Promise::default());
    let setter = Arc::clone(&promise);
    let setter = thread::spawn(move || setter.set(7));
    assert_eq!(get(&promise), Some(7));
    setter.join().expect("the setter panicked");
}

fn main() {
    pass_a_value(Promise::get);
}

#[cfg(not(all(loom, feature = "loom")))]
#[test]
fn runs() {
    main();
}

#[cfg(all(test, loom, feature = "loom"))]
mod models {
    use loom::model;

    use super::*;

    #[test]
    fn the_value_always_arrives() {
        model(main);
    }

    #[test]
    #[should_panic(expected = "deadlock")]
    fn a_lost_wake_up_is_a_deadlock() {
        model(|| pass_a_value(Promise::get_carelessly));
    }

    #[test]
    #[should_panic(expected = "deadlock")]
    fn so_is_a_cycle_of_locks() {
        model(|| {
            let locks =
                Arc::new((Mutex::new(()), sync_kit::RwLock::new(()), sync_kit::Monitor::new(())));
            let other = Arc::clone(&locks);
            thread::spawn(move || drop((other.1.write(), other.0.lock())));
            drop((locks.2.enter(), locks.0.lock(), locks.1.read()));
        });
    }
}

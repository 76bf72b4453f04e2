//! The channel, on real threads. `.ci/upstream` runs crossbeam-channel's own tests on it as well.

#![cfg(not(all(loom, feature = "loom")))]

#[cfg(all(target_os = "linux", not(sync_kit_portable)))]
mod absent;
mod futures;
mod items;
mod memory;
mod select;
#[allow(dead_code, reason = "shared with the other test programs")]
#[path = "../support/mod.rs"]
mod support;
mod tasks;
mod types;

use sync_kit::channel::{Receiver, Sender, bounded, unbounded};

/// One channel of each kind.
fn kinds<T>() -> [(Sender<T>, Receiver<T>); 4] {
    [bounded(0), bounded(1), bounded(3), unbounded()]
}

/// Calls a function when it is dropped.
struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

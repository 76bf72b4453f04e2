//! Names and uses every export of parking_lot 0.12. These tests pass on the real one too.

mod condvar;
mod features;
mod mutexes;
mod rwlock;
mod traits;

use std::time::Duration;

/// A timeout that is meant to run out.
const BRIEFLY: Duration = Duration::from_millis(1);

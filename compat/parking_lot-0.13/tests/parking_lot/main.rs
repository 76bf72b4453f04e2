//! Names and uses every export of parking_lot 0.13.

mod condvar;
mod features;
mod mutexes;
mod once;
mod raw;
mod rwlocks;
mod traits;

use std::time::Duration;

/// A timeout that is meant to run out.
const BRIEFLY: Duration = Duration::from_millis(1);

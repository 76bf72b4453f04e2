//! The monotonic clock as a number, which std does not give.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};

/// The time of day at the first call, and the monotonic time since. So copies of this crate agree, unless
/// the time of day was set between their first calls.
pub fn nanos() -> u64 {
    static EPOCH: OnceLock<(Duration, Instant)> = OnceLock::new();
    // Only one thread sets it, so none waits for another, which after a `fork` may not exist.
    static IS_CLAIMED: AtomicBool = AtomicBool::new(false);
    let time = EPOCH.get().map_or_else(
        || {
            let time_of_day = time_of_day();
            if !IS_CLAIMED.swap(true, Relaxed) {
                EPOCH.get_or_init(|| (time_of_day, Instant::now()));
            }
            time_of_day
        },
        |(time_of_day, instant)| *time_of_day + instant.elapsed(),
    );
    time.as_nanos() as u64
}

/// Miri keeps the time of day from a program, which there has no plugins to agree with either.
fn time_of_day() -> Duration {
    if cfg!(miri) { Duration::ZERO } else { SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default() }
}

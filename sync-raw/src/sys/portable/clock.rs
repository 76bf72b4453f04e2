//! The monotonic clock as a number, which std does not give.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};

/// The time of day at the first call, plus the monotonic time since then. So copies of this crate
/// agree, unless the system's time of day was changed between their first calls.
pub fn nanos() -> u64 {
    static EPOCH: OnceLock<(Duration, Instant)> = OnceLock::new();
    // Only the thread that sets this flag initializes `EPOCH`. So no thread blocks on `EPOCH`,
    // whose initializing thread may not exist in the child of a `fork`.
    static IS_CLAIMED: AtomicBool = AtomicBool::new(false);
    let time = EPOCH.get().map_or_else(
        || {
            if !IS_CLAIMED.swap(true, Relaxed) {
                EPOCH.get_or_init(read_both_clocks);
            }
            time_of_day()
        },
        |(time_of_day, instant)| *time_of_day + instant.elapsed(),
    );
    time.as_nanos() as u64
}

/// The time of day, and the `Instant` of the same moment. If the thread is preempted between the two
/// readings, `nanos` would be off by that long for ever. So this takes the quickest of three tries.
#[cold]
fn read_both_clocks() -> (Duration, Instant) {
    let tries = [(); 3].map(|()| {
        let (instant, time_of_day) = (Instant::now(), time_of_day());
        (instant.elapsed(), (time_of_day, instant))
    });
    tries.into_iter().fold(tries[0], Ord::min).1
}

/// Zero under Miri, whose isolation forbids reading the time of day. There are no plugins to agree
/// with there.
fn time_of_day() -> Duration {
    if cfg!(miri) { Duration::ZERO } else { SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default() }
}

//! A clock for each modelled thread. It advances only when that thread ends a futex wait, or times
//! out on one of the simplified locks.

use std::cell::Cell;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use super::Plan;

/// Longer than any lock lets a thread wait before the thread counts as starving.
const A_LONG_WAIT: Duration = Duration::from_secs(1);

const DAY: Duration = Duration::from_secs(86_400);

/// Where every thread's clock starts: well before any reading of the real clock. So a deadline that
/// a model takes from the real clock is in the future in every execution.
static START: LazyLock<Instant> = LazyLock::new(|| {
    // Some clocks go back no further than the machine's start.
    let (now, mut spans) = (Instant::now(), (0..16).map(|halvings| DAY / (1 << halvings)));
    spans.find_map(|span| now.checked_sub(span)).unwrap_or(now)
});

loom::thread_local! {
    static NOW: Cell<Instant> = Cell::new(*START);
}

pub fn now() -> Instant {
    NOW.try_with(Cell::get).unwrap_or(*START)
}

pub fn nanos() -> u64 {
    (now() - *START).as_nanos() as u64
}

/// Advances the thread's clock to `deadline`, unless it is past that already.
pub(super) fn reach(deadline: Option<Instant>) {
    if let Some(end) = deadline {
        // The caller may be a thread-local destructor that runs after `NOW` was destroyed.
        let _ = NOW.try_with(|clock| clock.set(clock.get().max(end)));
    }
}

/// Advances the thread's clock by the time that one futex wait takes under the current [`Plan`].
pub(super) fn pass_a_wait(deadline: Option<Instant>) {
    if Plan::time_passes() {
        NOW.with(|clock| clock.set(clock.get() + A_LONG_WAIT));
    }
    if deadline.is_some() && Plan::deadlines_pass() {
        reach(deadline);
    }
}

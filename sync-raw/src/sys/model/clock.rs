//! A clock for each modelled thread, which moves only while that thread is in a futex wait.

use std::cell::Cell;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use super::Plan;

/// Longer than any waiter's patience.
const A_LONG_WAIT: Duration = Duration::from_secs(1);

const DAY: Duration = Duration::from_secs(86_400);

/// Well before any real reading, so that a deadline taken from the real clock lies ahead in every
/// execution alike.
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

pub(super) fn reach(deadline: Option<Instant>) {
    if let Some(end) = deadline {
        // A thread-local destructor may come after the clock's.
        let _ = NOW.try_with(|clock| clock.set(clock.get().max(end)));
    }
}

pub(super) fn pass_a_wait(deadline: Option<Instant>) {
    if Plan::time_passes() {
        NOW.with(|clock| clock.set(clock.get() + A_LONG_WAIT));
    }
    if deadline.is_some() && Plan::deadlines_pass() {
        reach(deadline);
    }
}

//! A lock flag that is cheap to release, and the way to poll for it.
//!
//! | field  | written by                     | meaning                                         |
//! |--------|--------------------------------|-------------------------------------------------|
//! | `held` | whoever acquires; `release`    | `HELD` or `FREE`                                |
//! | `turn` | the holder, just before release | counts releases and wraps; only ever a hint    |

use std::fmt;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use crate::backoff;
use crate::const_fn;
use crate::deadline::Deadline;
use crate::shim::atomic::AtomicU16;

const FREE: u16 = 0;
const HELD: u16 = 1;

/// This many releases between two looks are a stream. With 2, threads that work for 150 ns between
/// locks were taken for one, and lost a tenth of their speed.
const STREAM: u16 = 4;
/// How long a poller leaves the lock to a stream. From 12 to 20 µs measured alike.
const STAND_BACK: Duration = Duration::from_micros(16);

/// The part that the test-and-set locks and the sleeping mutex have in common.
#[repr(C, align(4))]
pub struct Latch {
    held: AtomicU16,
    turn: AtomicU16,
}

impl Latch {
    const_fn! {
        #[expect(clippy::new_without_default, reason = "only ever built in constants")]
        pub const fn new() -> Self {
            Self { held: AtomicU16::new(FREE), turn: AtomicU16::new(0) }
        }
    }

    #[inline]
    pub fn is_held(&self) -> bool {
        self.held.load(Relaxed) == HELD
    }

    #[inline]
    pub fn try_acquire(&self) -> bool {
        // Acquire pairs with the Release in `release`.
        self.held.compare_exchange(FREE, HELD, Acquire, Relaxed).is_ok()
    }

    /// Leaves the cache line shared if the latch is held.
    #[inline]
    pub fn test_and_acquire(&self) -> bool {
        !self.is_held() && self.try_acquire()
    }

    /// For the holder alone.
    #[inline]
    pub fn release(&self) {
        self.turn.store(self.turn.load(Relaxed).wrapping_add(1), Relaxed);
        self.held.store(FREE, Release);
    }

    /// Repeats `attempt` until `budget` is spent.
    ///
    /// Moving the lock and its data to another core costs more than a short critical section. So a
    /// poller that sees the lock change hands faster than it looks stands back, once, and lets that
    /// stream run from its own cache.
    #[inline]
    pub fn poll(
        &self,
        budget: Duration,
        deadline: Deadline,
        mut attempt: impl FnMut(&Self) -> bool,
    ) -> bool {
        let mut last_turn = None;
        let mut may_stand_back = true;
        backoff::poll(budget, deadline, || {
            let turn = self.turn.load(Relaxed);
            let Some(before) = last_turn.replace(turn) else { return false };
            if may_stand_back && turn.wrapping_sub(before) >= STREAM {
                may_stand_back = false;
                backoff::pause(STAND_BACK, deadline);
            }
            attempt(self)
        })
    }
}

impl fmt::Debug for Latch {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if self.is_held() { "held" } else { "free" })
    }
}

//! A lock flag that is cheap to release, and the way to poll for it.
//!
//! | field  | written by                     | meaning                                         |
//! |--------|--------------------------------|-------------------------------------------------|
//! | `held` | whoever acquires; `release`    | `HELD` or `FREE`                                |
//! | `turn` | the holder, just before release | counts releases and wraps; only ever a hint    |

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use crate::backoff::Budget;
use crate::const_fn;
use crate::shim::atomic::AtomicU16;

const FREE: u16 = 0;
const HELD: u16 = 1;

/// The time between two looks at a lock that one thread is working under.
const POLL_INTERVAL: Duration = Duration::from_nanos(100);
/// How long a poller leaves the lock to a thread that takes it again and again.
const STAND_BACK: Duration = Duration::from_micros(6);
/// This many releases between two looks are a stream.
const STREAM: u16 = 2;

/// The part that the test-and-test-and-set lock and the sleeping mutex have in common.
#[derive(Debug)]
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

    /// For the holder alone.
    #[inline]
    pub fn release(&self) {
        self.turn.store(self.turn.load(Relaxed).wrapping_add(1), Relaxed);
        self.held.store(FREE, Release);
    }

    /// Tries to acquire until `budget` is spent.
    ///
    /// Moving the lock and its data to another core costs more than a short critical section. So a
    /// poller that sees the lock change hands faster than it looks stands back, once, and lets that
    /// stream run from its own cache.
    #[inline]
    pub fn poll(&self, mut budget: Budget) -> bool {
        let mut may_stand_back = true;
        while !budget.is_spent() {
            let before = self.turn.load(Relaxed);
            budget.pause(POLL_INTERVAL);
            if may_stand_back && self.turn.load(Relaxed).wrapping_sub(before) >= STREAM {
                may_stand_back = false;
                budget.pause(STAND_BACK);
            }
            if !self.is_held() && self.try_acquire() {
                return true;
            }
        }
        false
    }
}

//! Wakes the futures that wait for `after`, `at` and `tick`.
//!
//! Executors have no timer in common, so one thread serves all these futures. It starts with the first, and ends when none is left.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::task::Waker;
use std::time::Instant;
use std::{process, thread};

use sync_raw::internal::sys;
use sync_raw::internal::wait::Deadline;

use crate::{timer, waiting};

// These are std's because they are statics, on a thread of the system, which no model can have.
static ALARMS: Mutex<Alarms> =
    Mutex::new(Alarms { wakers: BTreeMap::new(), count: 0, server: None });
static IS_FIRST_CHANGED: Condvar = Condvar::new();

/// A time, and a number that tells alarms for the same time apart.
type Key = (Instant, u64);

struct Alarms {
    wakers: BTreeMap<Key, Waker>,
    count: u64,
    /// The process in which the thread runs. The child of a `fork` needs one of its own.
    server: Option<u32>,
}

fn alarms() -> MutexGuard<'static, Alarms> {
    ALARMS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Dropping it cancels the wake.
pub(super) struct Alarm(Option<Key>);

impl Alarm {
    pub(super) fn set(due: Instant, waker: Waker) -> Self {
        if !sys::CAN_SPIN {
            // A model has only its own threads, and so has a target without any. In both, the caller itself must wait.
            timer::sleep_until(Deadline::at(due));
            waker.wake();
            return Self(None);
        }
        let mut alarms = alarms();
        if alarms.server != Some(process::id()) {
            let server = thread::Builder::new().name("sync-kit timers".into());
            server.spawn(serve).expect("cannot start the thread that wakes timers' futures");
            alarms.server = Some(process::id());
        }
        alarms.count += 1;
        let key = (due, alarms.count);
        alarms.wakers.insert(key, waker);
        if alarms.wakers.keys().next() == Some(&key) {
            IS_FIRST_CHANGED.notify_one();
        }
        Self(Some(key))
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        // The waker is dropped after the unlock. The thread is left to find out when it next wakes.
        let _waker = self.0.and_then(|key| alarms().wakers.remove(&key));
    }
}

fn serve() {
    let mut locked = alarms();
    while let Some(first) = locked.wakers.first_entry() {
        let left = first.key().0.saturating_duration_since(Instant::now());
        if left.is_zero() {
            let waker = first.remove();
            drop(locked);
            waiting::wake(waker);
            locked = alarms();
        } else {
            locked = IS_FIRST_CHANGED
                .wait_timeout(locked, left)
                .unwrap_or_else(PoisonError::into_inner)
                .0;
        }
    }
    locked.server = None;
}

//! Wakes the futures that wait for `after`, `at` and `tick`.
//!
//! Executors have no common timer API, so one background thread wakes all these futures. It starts
//! when an alarm is set, and exits when it finds none left.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::task::Waker;
use std::time::Instant;
use std::{process, thread};

use sync_raw::internal::sys;
use sync_raw::internal::wait::Deadline;

use crate::{timer, waiting};

// These are std's types, because they are statics and are used by a real OS thread. The types of
// loom, the model checker that runs some of this crate's tests, allow neither.
static ALARMS: Mutex<Alarms> =
    Mutex::new(Alarms { wakers: BTreeMap::new(), count: 0, server: None });
static IS_FIRST_CHANGED: Condvar = Condvar::new();

/// The time at which an alarm is due, and a serial number that distinguishes equal times.
type Key = (Instant, u64);

struct Alarms {
    wakers: BTreeMap<Key, Waker>,
    count: u64,
    /// The id of the process in which the background thread runs, if it does. The child of a `fork`
    /// has another id, and so starts its own thread.
    server: Option<u32>,
}

fn alarms() -> MutexGuard<'static, Alarms> {
    ALARMS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A request to wake a task at a given time. Dropping it cancels the request.
pub(super) struct Alarm(Option<Key>);

impl Alarm {
    pub(super) fn set(due: Instant, waker: Waker) -> Self {
        if !sys::CAN_SPIN {
            // No background thread can be started under the model checker, or on a target without
            // threads. There the caller itself sleeps until the alarm is due.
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
        // The waker is dropped after the unlock, since that runs user code. The background thread
        // is not notified: it finds the alarm gone when it next wakes.
        let _waker = self.0.and_then(|key| alarms().wakers.remove(&key));
    }
}

/// The body of the background thread.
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

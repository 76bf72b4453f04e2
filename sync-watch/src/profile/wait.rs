//! The wait that the calling thread is in.
//!
//! While sampling is on, every wait for a lock that goes to sleep is entered in the table of
//! [`blame`]. But most waits for a lock end while spinning, and are too short to afford updating
//! that table. So one spinning wait in [`SPINS`], chosen at random, is entered, and counts as that
//! many waiters.

use std::cell::Cell;
use std::panic::Location;
use std::time::Instant;

use super::samples::{self, Cost, random_below};
use super::{View, blame, is_sampling, settings, sites, stall};
use crate::awaited::Awaited;
use crate::moment::Moment;

const SPINS: u64 = 64;

#[derive(Clone, Copy, Debug)]
struct Wait {
    awaited: Awaited,
    address: usize,
    /// A wait for anything but a lock reads the clock only once it sleeps, and has `None` until
    /// then.
    began: Option<Moment>,
    /// How many waiters this wait counts as in its lock's record in `blame`. Zero if it is not
    /// entered there.
    weight: u64,
    stage: Stage,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Spinning,
    Blocked,
    /// Blocked, and already reported as a stall.
    Reported,
}

thread_local! {
    static CURRENT: Cell<Option<Wait>> = const { Cell::new(None) };
}

/// Lasts for one wait. Waits can nest, so it saves the enclosing wait, if any, and restores it when
/// dropped.
#[derive(Debug)]
pub(crate) struct Scope(Option<Wait>);

impl Scope {
    #[inline]
    pub(crate) fn begin(awaited: Awaited, address: usize) -> Self {
        Self(CURRENT.replace(Some(Wait {
            awaited,
            address,
            began: None,
            weight: 0,
            stage: Stage::Spinning,
        })))
    }
}

impl Drop for Scope {
    #[inline]
    fn drop(&mut self) {
        if let Some(Wait { awaited, began: Some(began), .. }) = CURRENT.replace(self.0) {
            sample(awaited, began, Moment::now());
        }
    }
}

fn sample(awaited: Awaited, began: Moment, now: Moment) {
    samples::of(View::Waiters).maybe_sample(
        Some(awaited),
        Cost { waits: 1, nanos: now.since(began) },
        now,
    );
}

/// Runs `waiting`, and records it as a wait for the lock at `address`. `waiting` returns whether it
/// got the lock, and so does this.
#[inline]
pub(crate) fn for_lock(
    address: usize,
    site: &'static Location<'static>,
    waiting: impl FnOnce() -> bool,
) -> bool {
    let mut wait = ForLock::begin(address, site);
    wait.holds = waiting();
    wait.holds
}

struct ForLock {
    _scope: Scope,
    site: &'static Location<'static>,
    holds: bool,
}

impl ForLock {
    fn begin(address: usize, site: &'static Location<'static>) -> Self {
        let (began, weight) =
            (Moment::now(), if is_sampling() && random_below(SPINS) == 0 { SPINS } else { 0 });
        if weight > 0 {
            blame::reweigh(address, began, began, [0, weight]);
        }
        let wait = Wait {
            awaited: Awaited::Lock,
            address,
            began: Some(began),
            weight,
            stage: Stage::Spinning,
        };
        Self { _scope: Scope(CURRENT.replace(Some(wait))), site, holds: false }
    }
}

impl Drop for ForLock {
    fn drop(&mut self) {
        let Some(Wait { address, began: Some(began), weight, .. }) = CURRENT.take() else { return };
        let now = Moment::now();
        if weight > 0 {
            (if self.holds { blame::acquire } else { blame::give_up })(address, now, weight);
        }
        sites::record(self.site, now.since(began));
        sample(Awaited::Lock, began, now);
    }
}

/// Returns when the thread should call this again, if it is still waiting then.
pub(crate) fn about_to_block() -> Option<Instant> {
    let (mut wait, limit) = (CURRENT.get()?, settings::stall_limit());
    let began = *wait.began.get_or_insert_with(Moment::now);
    if wait.stage == Stage::Spinning {
        wait.stage = Stage::Blocked;
        if wait.awaited == Awaited::Lock && (is_sampling() || wait.weight > 0) {
            blame::reweigh(wait.address, began, Moment::now(), [wait.weight, 1]);
            wait.weight = 1;
        }
    }
    let due = limit.filter(|_| wait.stage == Stage::Blocked).and_then(|limit| began.plus(limit));
    let is_stalled = due.is_some_and(|due| Instant::now() >= due);
    CURRENT.set(Some(if is_stalled { Wait { stage: Stage::Reported, ..wait } } else { wait }));
    if is_stalled {
        stall::report(wait.awaited, wait.address, Moment::now().since(began));
    }
    due.filter(|_| !is_stalled)
}

/// A wait for a mutex by a thread that a condvar has notified, but that stays asleep until the
/// mutex is unlocked.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Deferred {
    address: usize,
    began: Moment,
}

impl Deferred {
    /// Called by the notifying thread.
    pub(crate) fn begin(address: usize) -> Self {
        let began = Moment::now();
        if is_sampling() {
            blame::notify(address, began);
        }
        Self { address, began }
    }

    pub(crate) fn wake_early(self) {
        blame::wake_early(self.address, Moment::now());
    }

    /// Called by the waiter once it holds the mutex. It adds no sample to the waiters' view, which
    /// has this time already as a part of the wait for the condvar.
    pub(crate) fn end(self, site: &'static Location<'static>) {
        let now = Moment::now();
        // The holder's unlock may have called `blame::take` just before the notify. The lock's
        // record then still counts this thread as notified, and that must end here.
        if blame::may_be_wanted(self.address) {
            blame::acquire(self.address, now, 0);
        }
        sites::record(site, now.since(self.began));
    }
}

//! Tells which code makes threads wait, and where they wait.
//!
//! Two environment variables need no change to the program. `SYNC_KIT_PROFILE=FILE` writes the
//! profiles to files, and `SYNC_KIT_STALL=SECONDS` reports each wait that lasts at least that long.
//! `docs/diagnostics.md` in the repository shows both. A program can also get the profiles itself:
//!
//! ```
//! # use sync_watch as sync_kit;
//! use sync_kit::profile::{self, View};
//!
//! profile::reset();
//! // ... run the workload ...
//! let for_go_tool_pprof: Vec<u8> = profile::pprof(View::Holders);
//! let for_a_flame_graph: String = profile::folded(View::Waiters);
//! println!("{}", profile::report());
//! ```
//!
//! An acquisition that gets its lock at the first attempt adds nothing to the profiles.

// Read the files in this order:
//
// 1. `wait` tracks a thread's current wait, and passes it on to the next three.
// 2. `sites` counts waits exactly, by source line, for `report`.
// 3. `blame` sums the waiting for each lock. An unlock takes that sum, as the holder's cost.
// 4. `samples` decides which waits and unlocks get their stack captured, and stores the stacks.
// 5. `stack` and `formats` turn those into output.
// 6. `settings` reads the environment. `files` serves `SYNC_KIT_PROFILE`, `holds` and `stall` serve
//    `SYNC_KIT_STALL`, and `process` has the system calls that they need.

pub(crate) mod blame;
mod files;
mod formats;
pub(crate) mod holds;
mod process;
pub(crate) mod samples;
pub(crate) mod settings;
mod sites;
mod stack;
mod stall;
pub(crate) mod wait;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};

pub use sites::{Report, Site, report};

/// Whose stack a wait is charged to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum View {
    /// The stack of the thread that held the lock, at its unlock. It is charged for every thread
    /// that waited during its hold. For an rwlock, that thread is the writer, or the last reader to
    /// unlock.
    Holders,
    /// The stack of the thread that waited. Besides waits for locks, this view has each wait that
    /// went to sleep on a semaphore, condvar, monitor, `Once`, barrier, queue or channel.
    Waiters,
}

static IS_SAMPLING: AtomicBool = AtomicBool::new(true);

/// Resumes capturing stacks after [`stop_sampling`]. Sampling is on when the program starts.
pub fn start_sampling() {
    IS_SAMPLING.store(true, Relaxed);
}

/// Stops capturing stacks for both [`View`]s. Those captured so far stay, and [`report`] goes on
/// counting.
pub fn stop_sampling() {
    IS_SAMPLING.store(false, Relaxed);
}

#[inline]
fn is_sampling() -> bool {
    IS_SAMPLING.load(Relaxed)
}

/// A profile in pprof's format, compressed, with the sample types `contentions` and `delay`. It
/// includes the function names, so pprof does not need the executable.
///
/// The first call reads the program's symbols, which can take a second. Other threads' locking is
/// not delayed by that.
pub fn pprof(view: View) -> Vec<u8> {
    formats::pprof(&samples::of(view).snapshot())
}

/// A profile as folded stacks, for a flame graph. Each line has a stack's frames, outermost first,
/// and then its delay in nanoseconds.
pub fn folded(view: View) -> String {
    formats::folded(&samples::of(view).snapshot())
}

/// Forgets all waits so far.
pub fn reset() {
    sites::reset();
    for view in [View::Holders, View::Waiters] {
        samples::of(view).reset();
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn try_lock<T>(mutex: &Mutex<T>) -> Option<MutexGuard<'_, T>> {
    match mutex.try_lock() {
        Ok(guard) => Some(guard),
        Err(TryLockError::Poisoned(error)) => Some(error.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}

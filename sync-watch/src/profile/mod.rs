//! Tells which code makes threads wait, and where they wait.
//!
//! With no change to the program, `SYNC_KIT_PROFILE=FILE` writes the profiles to files, and `SYNC_KIT_STALL=SECONDS` reports each wait
//! that lasts so long. `docs/diagnostics.md` in the repository shows both. A program can also ask for them itself:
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
//! An acquisition that gets its lock at the first attempt records nothing.

// A wait goes through `wait`, which feeds `sites`, `blame` and the waiters' `samples`. An unlock asks `blame` what it owes.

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
use std::sync::{Mutex, MutexGuard, PoisonError};

pub use sites::{Report, Site, report};

/// Whose stack a wait is charged to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum View {
    /// That of the thread which held the lock, as it unlocked. It is charged for every thread that waited during its hold. For an
    /// rwlock it is the writer, or the last reader to leave.
    Holders,
    /// That of the thread which waited. It also has each wait that went to sleep on a semaphore, condvar, monitor, `Once`, barrier, queue
    /// or channel.
    Waiters,
}

static IS_SAMPLING: AtomicBool = AtomicBool::new(true);

/// Takes stacks again, as the program did from its start.
pub fn start_sampling() {
    IS_SAMPLING.store(true, Relaxed);
}

/// Takes no more stacks for either [`View`]. Those taken so far stay, and [`report`] goes on counting.
pub fn stop_sampling() {
    IS_SAMPLING.store(false, Relaxed);
}

#[inline]
fn is_sampling() -> bool {
    IS_SAMPLING.load(Relaxed)
}

/// A profile in pprof's format, compressed, with the sample types `contentions` and `delay`. It has its symbols inside.
///
/// The first call reads the program's symbols, which can take a second. That holds up no other thread's locks.
pub fn pprof(view: View) -> Vec<u8> {
    formats::pprof(&samples::of(view).snapshot())
}

/// A profile as folded stacks, for a flame graph. Each line has its frames from the outermost, and the delay in nanoseconds.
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

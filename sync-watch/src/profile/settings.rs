//! The environment variables `SYNC_KIT_PROFILE` and `SYNC_KIT_STALL`. They are read when the
//! program first takes a lock or sleeps in a wait.

use std::ffi::OsString;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use super::files::Files;
use super::process::{complain, is_child, is_privileged, watch};
use super::{blame, stall};

/// Whether an acquisition must call `holds::add`. It starts true, so that the first acquisition
/// reads the environment, and turns false if stalls are not to be reported.
static MAY_RECORD_HOLDS: AtomicBool = AtomicBool::new(true);

/// The limit from `SYNC_KIT_STALL`, zero if there is none, or `UNREAD`.
static STALL_NANOS: AtomicU64 = AtomicU64::new(UNREAD);
const UNREAD: u64 = u64::MAX;

#[inline]
pub(crate) fn may_record_holds() -> bool {
    MAY_RECORD_HOLDS.load(Relaxed)
}

/// How long a wait must last to be reported as a stall, or `None` if stalls are not reported. The
/// first call reads both variables, and starts what they request.
pub(super) fn stall_limit() -> Option<Duration> {
    let nanos = match STALL_NANOS.load(Acquire) {
        UNREAD => read_environment(),
        nanos => nanos,
    };
    (nanos != 0 && !is_child()).then(|| Duration::from_nanos(nanos))
}

/// Sets `STALL_NANOS`, and returns it. No caller waits for another, which may be stopped while the
/// caller's own wait has a timeout. Instead each does everything that a thread relies on once it
/// sees the value, such as registering the calls at exit. The one that stores the value then does
/// what must be done only once.
#[cold]
fn read_environment() -> u64 {
    let (path, text) = (variable("SYNC_KIT_PROFILE"), variable("SYNC_KIT_STALL"));
    let files = path.map(|path| Files::written_at_exit(path.as_ref()));
    let seconds = text.as_ref().and_then(|text| text.to_str()?.trim().parse().ok());
    let limit = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let nanos = limit.map_or(0, |limit| limit.as_nanos().min((UNREAD - 1).into()) as u64);
    if nanos != 0 {
        blame::want_every_unlock();
        watch(stall::print_at_exit);
    }
    // Release pairs with the Acquire loads, so a thread that records a hold also sees that its
    // unlock is wanted.
    if let Err(earlier) = STALL_NANOS.compare_exchange(UNREAD, nanos, AcqRel, Acquire) {
        return earlier;
    }
    MAY_RECORD_HOLDS.store(nanos != 0, Relaxed);
    // If another thread forked between `watch` and the store, the child gets here too.
    if let Some(files) = files.filter(|_| !is_child()) {
        files.keep_writing();
    }
    if let Some(text) = text.filter(|_| nanos == 0) {
        complain(format_args!(
            "SYNC_KIT_STALL is {text:?}, which is not a positive number of seconds; it is ignored"
        ));
    }
    nanos
}

fn variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty() && !is_privileged())
}

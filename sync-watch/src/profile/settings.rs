//! The environment variables `SYNC_KIT_PROFILE` and `SYNC_KIT_STALL`. They are read when the
//! program first takes a lock or sleeps in a wait.

use std::ffi::OsString;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::process::{complain, is_child, is_privileged, watch};
use super::{blame, files, stall};

/// Whether an acquisition must call `holds::add`. It starts true, so that the first acquisition
/// reads the environment, and turns false if stalls are not to be reported.
static MAY_RECORD_HOLDS: AtomicBool = AtomicBool::new(true);

#[inline]
pub(crate) fn may_record_holds() -> bool {
    MAY_RECORD_HOLDS.load(Relaxed)
}

/// How long a wait must last to be reported as a stall, or `None` if stalls are not reported. The
/// first call reads both variables, and starts what they request.
pub(super) fn stall_limit() -> Option<Duration> {
    static LIMIT: OnceLock<Option<Duration>> = OnceLock::new();
    let limit = LIMIT.get_or_init(|| {
        variable("SYNC_KIT_PROFILE").inspect(|path| files::keep_writing(path.as_ref()));
        let limit = variable("SYNC_KIT_STALL").and_then(|text| {
            let seconds = text.to_str().and_then(|text| text.trim().parse().ok());
            let limit = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
            limit.filter(|limit| !limit.is_zero()).or_else(|| {
                complain(format_args!("SYNC_KIT_STALL is {text:?}, which is not a positive number of seconds; it is ignored"));
                None
            })
        });
        if limit.is_some() {
            blame::want_every_unlock();
            watch(stall::print_at_exit);
        }
        MAY_RECORD_HOLDS.store(limit.is_some(), Relaxed);
        limit
    });
    limit.filter(|_| !is_child())
}

fn variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty() && !is_privileged())
}

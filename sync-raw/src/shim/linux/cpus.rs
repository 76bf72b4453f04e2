//! What the scheduler tells about CPUs and who shares them.

use std::cell::Cell;
use std::time::{Duration, Instant};

use rustix::process::getpid;
use rustix::thread::sched_getaffinity;

/// How long an answer is trusted. Affinity can change at any time, and asking costs up to three
/// system calls.
const SHELF_LIFE: Duration = Duration::from_millis(50);

thread_local! {
    // Constant and without a destructor, so it is usable in allocators and in other destructors.
    static ANSWER: Cell<Option<(bool, Instant)>> = const { Cell::new(None) };
}

/// False if the process seems confined to one CPU, where polling only takes the time of the thread
/// that is being waited for.
#[inline]
pub fn polling_can_help(now: Instant) -> bool {
    match ANSWER.get() {
        Some((answer, expiry)) if now < expiry => answer,
        _ => {
            let answer = has_second_cpu();
            ANSWER.set(Some((answer, now + SHELF_LIFE)));
            answer
        }
    }
}

/// Asks the kernel directly, because std allocates to find out.
#[cold]
fn has_second_cpu() -> bool {
    match sched_getaffinity(None) {
        // A pinned thread may have siblings pinned elsewhere: the main thread's mask tells.
        Ok(own) if own.count() == 1 => {
            sched_getaffinity(Some(getpid())).is_ok_and(|main| main != own)
        }
        // The call fails if there are more CPUs than the mask has bits.
        _ => true,
    }
}

/// How often this thread has left its CPU to another while it could have gone on. It wraps.
pub fn times_displaced() -> u32 {
    // SAFETY: `rusage` is plain integers, so zeroes are valid, and the call writes only to it.
    // Should the call fail, the count stays zero.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_THREAD, &raw mut usage);
        usage
    };
    usage.ru_nivcsw as u32
}

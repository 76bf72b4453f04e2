//! The priority-inheriting futex calls, and the thread id that they work with.

use std::cell::Cell;
use std::ffi::c_int;
use std::sync::atomic::{
    AtomicBool, AtomicU32,
    Ordering::{Acquire, Release},
};
use std::time::{Duration, Instant};

pub use libc::FUTEX_OWNER_DIED as OWNER_DIED;

use super::syscall;
use crate::sys::Clock;
pub use crate::sys::errno::Errno;

const UNKNOWN: u32 = 0;

thread_local! {
    static THREAD_ID: Cell<u32> = const { Cell::new(UNKNOWN) };
}

/// The kernel's id for this thread.
#[inline]
pub fn thread_id() -> u32 {
    match THREAD_ID.get() {
        UNKNOWN => ask_thread_id(),
        id => id,
    }
}

#[cold]
fn ask_thread_id() -> u32 {
    extern "C" fn forget_thread_id() {
        THREAD_ID.set(UNKNOWN);
    }

    // The cached id is wrong in the child of a `fork`, so a fork handler clears it. This is not a
    // `Once`, which a child could inherit half-finished. Registering the handler twice does no
    // harm.
    static IS_REGISTERED: AtomicBool = AtomicBool::new(false);
    // SAFETY: the handler only writes a thread-local that has no destructor.
    let may_keep = IS_REGISTERED.load(Acquire)
        || unsafe { libc::pthread_atfork(None, None, Some(forget_thread_id)) } == 0;
    // SAFETY: the call takes no argument, and cannot fail. glibc has a wrapper only from 2.30.
    let id = unsafe { libc::syscall(libc::SYS_gettid) } as u32;
    if may_keep {
        IS_REGISTERED.store(true, Release);
        THREAD_ID.set(id);
    }
    id
}

/// Whether this thread's scheduling policy is neither real-time nor deadline. It is false if the
/// kernel refuses to say.
pub fn has_ordinary_policy() -> bool {
    // A raw system call, because musl's `sched_getscheduler` always fails.
    // SAFETY: the call takes no pointer.
    let policy = unsafe { libc::syscall(libc::SYS_sched_getscheduler, 0) } as c_int;
    let policy = policy & !libc::SCHED_RESET_ON_FORK;
    matches!(policy, libc::SCHED_OTHER | libc::SCHED_BATCH | libc::SCHED_IDLE)
}

/// Locks `word` in the kernel. On success the word holds this thread's id.
pub fn lock(word: &AtomicU32, deadline: Option<Instant>) -> Result<(), Errno> {
    let limit = |clock: Clock| clock.after(deadline?.saturating_duration_since(Instant::now()));
    let Some(monotonic) = limit(Clock::Monotonic) else {
        return call(word, libc::FUTEX_LOCK_PI, None);
    };
    match call(word, libc::FUTEX_LOCK_PI2, Some(monotonic)) {
        Err(Errno::NOSYS) => {}
        result => return result,
    }
    // Before Linux 5.14 there is no `FUTEX_LOCK_PI2`, and the timeout must be on the real-time
    // clock. If that clock is set forward the call times out early, so the caller is told to retry.
    match call(word, libc::FUTEX_LOCK_PI, limit(Clock::Realtime)) {
        Err(Errno::TIMEDOUT) if deadline.is_none_or(|end| Instant::now() < end) => {
            Err(Errno::AGAIN)
        }
        result => result,
    }
}

pub fn unlock(word: &AtomicU32) -> Result<(), Errno> {
    call(word, libc::FUTEX_UNLOCK_PI, None)
}

fn call(word: &AtomicU32, operation: c_int, limit: Option<Duration>) -> Result<(), Errno> {
    // SAFETY: the word is borrowed for the call.
    unsafe { syscall::futex(word.as_ptr(), operation | libc::FUTEX_PRIVATE_FLAG, 0, limit) }
        .map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thread_is_ordinary_unless_it_was_made_real_time() {
        let ask = || {
            assert!(has_ordinary_policy());
            // SAFETY: `sched_param` holds only integers, for which zero is valid.
            let mut parameters: libc::sched_param = unsafe { std::mem::zeroed() };
            parameters.sched_priority = 1;
            // SAFETY: the thread is this one, and `parameters` outlives the call.
            let status = unsafe {
                libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_FIFO, &parameters)
            };
            assert_eq!(has_ordinary_policy(), status != 0);
        };
        std::thread::spawn(ask).join().unwrap();
    }
}

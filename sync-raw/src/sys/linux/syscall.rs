//! The `futex` system call itself.
//!
//! It goes through libc's `syscall`, as std's does. That never allocates and needs no first-use
//! set-up, so it is safe inside a global allocator or a signal handler.

use std::ffi::{c_int, c_long, c_void};
use std::ptr;
use std::time::Duration;

use crate::sys::errno::Errno;

/// Whether `SYS_futex` takes a `timespec` of two 32-bit fields. x32 has the 64-bit form.
const HAS_32_BIT_TIME: bool = cfg!(all(target_pointer_width = "32", not(target_arch = "x86_64")));
/// The 32-bit architectures' second call, from Linux 5.1, which takes the 64-bit form.
const SYS_FUTEX_TIME64: c_long = 422;

/// Calls `futex`, and returns its result. `limit` is a result of `Clock::after`. `errno` is left as
/// it was, since the caller may be a signal handler.
///
/// # Safety
///
/// If `operation` reads or writes its word, `word` must be valid for atomic access during the call.
pub(super) unsafe fn futex(
    word: *const u32,
    operation: c_int,
    value: u32,
    limit: Option<Duration>,
) -> Result<usize, Errno> {
    let call = |number: c_long, limit: *const c_void| {
        let (second_word, bitset) = (ptr::null::<u32>(), libc::FUTEX_BITSET_MATCH_ANY);
        // SAFETY: `errno` is this thread's own. The caller vouches for `word`, and `limit` is null
        // or points to a `timespec` of the form that this `number` takes.
        unsafe {
            let errno = libc::__errno_location();
            let before = *errno;
            let result = libc::syscall(number, word, operation, value, limit, second_word, bitset);
            let after = errno.replace(before);
            usize::try_from(result).map_err(|_| Errno(after))
        }
    };
    let Some(limit) = limit else { return call(libc::SYS_futex, ptr::null()) };
    let wide = [limit.as_secs().cast_signed(), limit.subsec_nanos().into()];
    if !HAS_32_BIT_TIME {
        return call(libc::SYS_futex, wide.as_ptr().cast());
    }
    // The older call comes first, because a seccomp filter may kill a process for the newer one.
    match i32::try_from(limit.as_secs()) {
        Ok(seconds) => {
            call(libc::SYS_futex, [seconds, limit.subsec_nanos().cast_signed()].as_ptr().cast())
        }
        Err(_) => match call(SYS_FUTEX_TIME64, wide.as_ptr().cast()) {
            // The clocks of a kernel that lacks the newer call never get that far.
            Err(Errno::NOSYS) => call(libc::SYS_futex, ptr::null()),
            result => result,
        },
    }
}

#[cfg(test)]
mod tests {
    use std::io;
    use std::sync::atomic::AtomicU32;
    use std::thread;

    use super::*;
    use crate::sys::Clock;

    const WAIT: c_int = libc::FUTEX_WAIT_BITSET | libc::FUTEX_PRIVATE_FLAG;
    const WAKE: c_int = libc::FUTEX_WAKE | libc::FUTEX_PRIVATE_FLAG;

    fn call(
        word: &AtomicU32,
        operation: c_int,
        value: u32,
        span: Duration,
    ) -> Result<usize, Errno> {
        // SAFETY: the word is borrowed for the call.
        unsafe { futex(word.as_ptr(), operation, value, Clock::Monotonic.after(span)) }
    }

    #[test]
    fn a_failure_is_returned_and_leaves_errno_alone() {
        let word = AtomicU32::new(0);
        std::fs::metadata("").unwrap_err();
        assert_eq!(call(&word, WAIT, 1, Duration::MAX), Err(Errno::AGAIN));
        assert_eq!(call(&word, WAIT, 0, Duration::from_millis(1)), Err(Errno::TIMEDOUT));
        assert_eq!(io::Error::last_os_error().raw_os_error(), Some(libc::ENOENT));
    }

    #[test]
    fn a_limit_that_needs_more_than_32_bits_does_not_end_the_wait() {
        for seconds in [1 << 31, 1 << 32] {
            let word = AtomicU32::new(0);
            thread::scope(|scope| {
                let sleeper = scope.spawn(|| call(&word, WAIT, 0, Duration::from_secs(seconds)));
                while !sleeper.is_finished() && call(&word, WAKE, 1, Duration::MAX) != Ok(1) {
                    thread::yield_now();
                }
                assert_eq!(sleeper.join().unwrap(), Ok(0));
            });
        }
    }
}

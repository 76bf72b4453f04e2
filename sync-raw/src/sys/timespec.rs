//! Timeouts in the absolute form that the kernel and libc take.
//!
//! The clock is read through libc, not rustix. Before Linux 6.4, rustix allocates while it searches
//! for the vDSO, which would re-enter a global allocator that is built on these locks. That search
//! also crashes under valgrind 3.19.

use std::mem::MaybeUninit;
use std::time::{Duration, SystemTime};

use rustix::thread::futex::Timespec;

#[derive(Clone, Copy, Debug)]
pub enum Clock {
    Monotonic,
    Realtime,
}

impl Clock {
    /// What this clock will read `span` from now, or `None` if that overflows.
    pub fn after(self, span: Duration) -> Option<Timespec> {
        self.read().checked_add(span.try_into().ok()?)
    }

    pub(crate) fn read(self) -> Timespec {
        match self {
            Self::Monotonic => Self::monotonic(),
            // On a 32-bit machine libc's `clock_gettime` fails from 2038. std uses the 64-bit
            // variant.
            Self::Realtime => (SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().try_into())
                .expect("the kernel's clock fits its own type"),
        }
    }

    fn monotonic() -> Timespec {
        let mut now = MaybeUninit::<libc::timespec>::zeroed();
        // SAFETY: the pointer is to a whole `timespec`.
        let status = unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, now.as_mut_ptr()) };
        assert!(status == 0, "clock_gettime failed");
        // SAFETY: it began as zeroes, which are a valid `timespec`.
        let now = unsafe { now.assume_init() };
        Timespec { tv_sec: now.tv_sec as _, tv_nsec: now.tv_nsec as _ }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_span_beyond_the_clock_is_no_limit() {
        assert!(Clock::Monotonic.after(Duration::MAX).is_none());
        assert!(Clock::Monotonic.after(Duration::from_secs(i64::MAX as u64)).is_none());
        assert!(Clock::Monotonic.after(Duration::from_secs(1)).is_some());
    }

    #[test]
    fn real_time_counts_from_the_epoch() {
        let hour = Duration::from_secs(3_600);
        let end = Duration::try_from(Clock::Realtime.after(hour).unwrap()).unwrap();
        let expected = SystemTime::UNIX_EPOCH.elapsed().unwrap() + hour;
        assert!(end.abs_diff(expected) < Duration::from_secs(60));
    }
}

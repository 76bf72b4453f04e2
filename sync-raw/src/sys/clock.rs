//! The clocks on which the kernel and libc take absolute timeouts.

use std::mem::MaybeUninit;
use std::time::{Duration, SystemTime};

#[derive(Clone, Copy, Debug)]
pub enum Clock {
    Monotonic,
    Realtime,
}

impl Clock {
    /// What this clock will read `span` from now, or `None` if that overflows.
    pub fn after(self, span: Duration) -> Option<Duration> {
        self.read().checked_add(span).filter(|end| i64::try_from(end.as_secs()).is_ok())
    }

    #[inline]
    pub(crate) fn read(self) -> Duration {
        match self {
            Self::Monotonic => Self::monotonic(),
            // On a 32-bit machine libc's usual call fails from 2038. std finds the one that does not.
            Self::Realtime => SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
        }
    }

    fn monotonic() -> Duration {
        let mut now = MaybeUninit::<libc::timespec>::zeroed();
        // SAFETY: the pointer is to a whole `timespec`.
        let status = unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, now.as_mut_ptr()) };
        assert!(status == 0, "clock_gettime failed");
        // SAFETY: it began as zeroes, which are a valid `timespec`.
        let now = unsafe { now.assume_init() };
        Duration::new(now.tv_sec as u64, now.tv_nsec as u32)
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
        let end = Clock::Realtime.after(hour).unwrap();
        let expected = SystemTime::UNIX_EPOCH.elapsed().unwrap() + hour;
        assert!(end.abs_diff(expected) < Duration::from_secs(60));
    }
}

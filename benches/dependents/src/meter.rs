//! How work is shared out, and what it costs.

use std::{
    mem::MaybeUninit,
    thread,
    time::{Duration, Instant},
};

/// `width` tasks or threads do `each` operations.
#[derive(Clone, Copy)]
pub struct Share {
    pub width: u64,
    pub each: u64,
}

impl Share {
    pub fn total(self) -> u64 {
        self.width * self.each
    }

    /// What the numbers below `each` add up to, over all tasks.
    pub fn checksum(self) -> u64 {
        self.width * self.each * (self.each - 1) / 2
    }

    /// Runs `work` on each thread, which must return `expected` between them.
    pub fn on_threads(self, expected: u64, work: impl Fn(u64) -> u64 + Sync) -> Cost {
        measure(expected, || self.sum_of_threads(work))
    }

    /// Runs `work` on each thread, and adds up what they return.
    pub fn sum_of_threads(self, work: impl Fn(u64) -> u64 + Sync) -> u64 {
        let work = &work;
        thread::scope(|scope| {
            let threads: Vec<_> =
                (0..self.width).map(|index| scope.spawn(move || work(index))).collect();
            threads.into_iter().map(|thread| thread.join().expect("a thread failed")).sum()
        })
    }
}

/// How fast a thread makes work.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    FlatOut,
    /// With a sleep of 100 µs before each item.
    Trickle,
}

impl Pace {
    /// Call before each item.
    pub fn wait(self) {
        if self == Self::Trickle {
            thread::sleep(Duration::from_micros(100));
        }
    }
}

pub struct Cost {
    pub wall: Duration,
    /// Of the whole process.
    pub cpu: Duration,
}

/// Panics unless `work` returns `expected`.
pub fn measure(expected: u64, work: impl FnOnce() -> u64) -> Cost {
    let (cpu, start) = (cpu_time(), Instant::now());
    let result = work();
    let cost = Cost { wall: start.elapsed(), cpu: cpu_time() - cpu };
    assert_eq!(result, expected, "the result is wrong");
    cost
}

fn cpu_time() -> Duration {
    let mut time = MaybeUninit::<libc::timespec>::zeroed();
    // SAFETY: the pointer is to a whole `timespec`, for which zeroes are valid too.
    let time = unsafe {
        assert_eq!(libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, time.as_mut_ptr()), 0);
        time.assume_init()
    };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

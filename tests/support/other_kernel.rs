//! As much of `kernel.rs` as can be had on other systems than Linux.

use std::sync::Mutex;

use sync_raw::internal::sys;

/// Each thread's address, at one less than its id.
static THREADS: Mutex<Vec<usize>> = Mutex::new(Vec::new());

pub fn thread_id() -> i32 {
    let mut threads = THREADS.lock().unwrap();
    threads.push(sys::thread_address().get());
    threads.len().try_into().unwrap()
}

pub fn is_in_futex_wait(thread: i32) -> bool {
    let address = THREADS.lock().unwrap()[thread as usize - 1];
    sys::portable::is_asleep(address)
}

/// std cannot do it, so the test runs on all CPUs.
pub fn stay_on_one_cpu() {}

/// Does nothing.
pub fn be_slow_to_wake() {}

/// Does nothing.
pub fn slacken_timers(_: std::time::Duration) {}

/// std cannot send a signal, so the test runs without.
pub fn interrupt(_: i32) {}

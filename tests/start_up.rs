//! A thread is stopped in the middle of the process's first use of the library, and the others must
//! not notice. Each case runs in the child of a `fork`, so this is a program of its own, with one
//! test in any build.

#![cfg(all(target_os = "linux", target_env = "gnu", target_pointer_width = "64"))]
#![cfg(any(feature = "profile", sync_kit_portable))]
// These two allocate while they hold locks of their own.
#![cfg(not(any(feature = "deadlock_detection", feature = "lock_order")))]
#![cfg(not(all(loom, feature = "loom")))]

#[allow(dead_code, reason = "shared with the other test programs")]
mod support;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::{process, thread};

use support::{SHORT, kernel, wait_for};

/// Where a thread can be stopped.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    Allocation,
    /// Each reading is two steps: one before it and one after.
    ClockReading,
}

thread_local! {
    /// The kind of step that this thread stops at, and how many of them it may pass first.
    static STOPS_AT: Cell<Option<(Step, usize)>> = const { Cell::new(None) };
}

static IS_STOPPED: AtomicBool = AtomicBool::new(false);

fn pass(step: Step) {
    match STOPS_AT.get().filter(|(kind, _)| *kind == step) {
        Some((_, 0)) => {
            STOPS_AT.set(None);
            IS_STOPPED.store(true, SeqCst);
            wait_for(|| !IS_STOPPED.load(SeqCst));
        }
        Some((_, left)) => STOPS_AT.set(Some((step, left - 1))),
        None => {}
    }
}

struct Stopping;

// SAFETY: every call is passed on to the system's allocator.
unsafe impl GlobalAlloc for Stopping {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        pass(Step::Allocation);
        // SAFETY: the caller's promise is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise is the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Stopping = Stopping;

/// Replaces the C library's function in this program.
#[unsafe(no_mangle)]
unsafe extern "C" fn clock_gettime(clock: libc::clockid_t, time: *mut libc::timespec) -> i32 {
    pass(Step::ClockReading);
    // SAFETY: the caller's promise is the same.
    let result = unsafe { libc::syscall(libc::SYS_clock_gettime, clock, time) };
    pass(Step::ClockReading);
    result as i32
}

/// In a new process, stops a thread in `first_use` once it has passed so many steps, runs
/// `meanwhile`, and exits. `meanwhile` gets a function that lets the thread finish.
fn beside_a_stopped_thread(
    stop: (Step, usize),
    first_use: impl FnOnce() + Send + 'static,
    meanwhile: impl FnOnce(&dyn Fn()),
) {
    let has_passed = kernel::holds_in_a_child(|| {
        let first = thread::spawn(move || {
            STOPS_AT.set(Some(stop));
            first_use();
        });
        wait_for(|| IS_STOPPED.load(SeqCst) || first.is_finished());
        assert!(stop.1 > 0 || IS_STOPPED.load(SeqCst), "the first use has no such step");
        meanwhile(&|| {
            IS_STOPPED.store(false, SeqCst);
            wait_for(|| first.is_finished());
        });
        process::exit(0)
    });
    assert!(has_passed, "with a thread stopped at {stop:?}");
}

#[cfg(not(sync_kit_portable))]
mod profile {
    use std::path::Path;
    use std::{env, fs};

    use sync_kit::{Mutex, profile};

    use super::*;

    #[test]
    fn a_stopped_thread_costs_the_others_none_of_their_profile() {
        for steps in 0..16 {
            the_files_are_written_at_exit(steps, |_| {});
            the_files_are_written_at_exit(steps, |resume| resume());
            a_wait_is_timed(steps);
        }
    }

    fn the_files_are_written_at_exit(steps: usize, before_exit: fn(&dyn Fn())) {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("start-up-profile");
        let files = [path.with_added_extension("waiters"), path.clone()];
        files.iter().for_each(|file| _ = fs::remove_file(file));
        // SAFETY: the only other thread is the test harness's, which waits for this one.
        unsafe { env::set_var("SYNC_KIT_PROFILE", path) };
        let lock = || drop(Mutex::new(()).lock());
        beside_a_stopped_thread((Step::Allocation, steps), lock, |resume| {
            lock();
            before_exit(resume);
        });
        // SAFETY: as above.
        unsafe { env::remove_var("SYNC_KIT_PROFILE") };
        assert!(files.iter().all(|file| file.exists()), "after {steps} allocations");
    }

    fn a_wait_is_timed(steps: usize) {
        let time_out = || {
            profile::stop_sampling();
            let mutex = Mutex::new(());
            let _held = mutex.lock();
            assert!(mutex.try_lock_for(SHORT / 10).is_none());
        };
        beside_a_stopped_thread((Step::ClockReading, steps), time_out, |_| {
            profile::reset();
            let mutex = Mutex::new(());
            thread::scope(|scope| {
                let _held = mutex.lock();
                support::spawn_sleeper(scope, || drop(mutex.lock()));
                thread::sleep(SHORT);
            });
            assert!(profile::report().sites[0].total >= SHORT);
        });
    }
}

#[cfg(sync_kit_portable)]
#[test]
fn the_portable_clock_neither_goes_back_nor_leaves_the_time_of_day() {
    use std::time::{Duration, SystemTime};

    let now = || Duration::from_nanos(sync_raw::internal::sys::nanos());
    for steps in 0..20 {
        beside_a_stopped_thread(
            (Step::ClockReading, steps),
            move || _ = now(),
            |resume| {
                thread::sleep(2 * SHORT);
                let before = now();
                resume();
                let after = now();
                assert!(before <= after);
                assert!(after < SystemTime::UNIX_EPOCH.elapsed().unwrap() + SHORT);
            },
        );
    }
}

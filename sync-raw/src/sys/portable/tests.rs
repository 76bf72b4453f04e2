//! Tests of what the loom models of a bucket leave out: the table, and real time.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread::{self, Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};
use std::{ptr, sync::mpsc};

use super::table::{is_asleep, wait, wake};
use crate::sys::{self, Waited};

/// A deadline that ends a test that would otherwise hang.
fn soon() -> Option<Instant> {
    Some(Instant::now() + Duration::from_secs(30))
}

fn spawn_sleeper<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> ScopedJoinHandle<'scope, T> {
    let (sender, receiver) = mpsc::channel();
    let handle = scope.spawn(move || {
        sender.send(sys::thread_address().get()).unwrap();
        work()
    });
    let thread = receiver.recv().unwrap();
    while !is_asleep(thread) && !handle.is_finished() {
        thread::sleep(Duration::from_millis(1));
    }
    handle
}

#[test]
fn more_sleepers_than_seats_are_woken_in_order_of_arrival() {
    let word = 0_u32;
    let address = ptr::from_ref(&word).addr();
    thread::scope(|scope| {
        let sleepers = [(); 20].map(|()| spawn_sleeper(scope, || wait(address, || true, soon())));
        for sleeper in sleepers {
            assert_eq!((wake(address, 1), sleeper.join().unwrap()), (1, Waited::Woken));
        }
        assert_eq!(wake(address, 1), 0);
    });
}

#[test]
fn a_sleeper_that_leaves_on_a_periodic_check_returns_to_its_place() {
    let (has_changed, checks) = (AtomicBool::new(false), AtomicUsize::new(0));
    let address = ptr::from_ref(&has_changed).addr();
    thread::scope(|scope| {
        let older = spawn_sleeper(scope, || {
            let first = wait(address, || !has_changed.load(Relaxed), soon());
            [first, wait(address, || checks.fetch_add(1, Relaxed) < usize::MAX, soon())]
        });
        let newer = spawn_sleeper(scope, || wait(address, || true, soon()));
        has_changed.store(true, Relaxed);
        while checks.load(Relaxed) == 0 {
            thread::sleep(Duration::from_millis(1));
        }
        assert_eq!(wake(address, 1), 1);
        assert_eq!(older.join().unwrap(), [Waited::Interrupted, Waited::Woken]);
        assert_eq!((wake(address, 1), newer.join().unwrap()), (1, Waited::Woken));
    });
}

/// `handler` plays a signal handler. It is passed as the comparison, so it runs while this thread
/// holds the bucket's mutex.
#[test]
fn a_thread_that_is_inside_the_table_does_not_wait_for_itself() {
    let is_open = AtomicBool::new(false);
    let address = ptr::from_ref(&is_open).addr();
    thread::scope(|scope| {
        let sleeper = spawn_sleeper(scope, || wait(address, || !is_open.load(Relaxed), soon()));
        let handler = || {
            assert_eq!(wait(address, || true, None), Waited::Interrupted);
            is_open.store(true, Relaxed);
            wake(address, 1) != 0
        };
        assert_eq!(wait(address, handler, soon()), Waited::Interrupted);
        assert_eq!(sleeper.join().unwrap(), Waited::Interrupted);
    });
}

#[cfg(target_os = "linux")]
#[test]
fn the_child_of_a_fork_inherits_no_sleeper_and_no_held_bucket() {
    let is_held = AtomicBool::new(false);
    let address = ptr::from_ref(&is_held).addr();
    let hold = || {
        is_held.store(true, Relaxed);
        while is_held.load(Relaxed) {
            thread::yield_now();
        }
        false
    };
    thread::scope(|scope| {
        spawn_sleeper(scope, || wait(address, || true, soon()));
        scope.spawn(|| wait(address, hold, None));
        while !is_held.load(Relaxed) {
            thread::yield_now();
        }
        let mut status = -1;
        // SAFETY: the child calls only the table, and leaves without running destructors.
        unsafe {
            match libc::fork() {
                0 => {
                    libc::alarm(30);
                    libc::_exit(wake(address, 1) as i32)
                }
                child => libc::waitpid(child, &raw mut status, 0),
            };
        }
        is_held.store(false, Relaxed);
        assert_eq!((wake(address, 1), status), (1, 0));
    });
}

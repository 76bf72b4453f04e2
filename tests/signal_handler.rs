//! A semaphore that is posted from a signal handler, while the same thread is inside it.

#![cfg(target_os = "linux")]
#![cfg(not(all(loom, feature = "loom")))]

#[allow(dead_code, reason = "shared with the other test programs")]
mod support;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use support::{kernel, spawn_until, watched};
use sync_kit::Semaphore;

static SEMAPHORES: [Semaphore; 2] = [Semaphore::new(0), Semaphore::new_fair(0)];
static POSTED: AtomicUsize = AtomicUsize::new(0);

extern "C" fn post(_: i32) {
    SEMAPHORES.iter().for_each(|semaphore| semaphore.add_permits(1));
    POSTED.fetch_add(1, Relaxed);
}

#[test]
fn every_permit_that_a_handler_adds_is_acquired() {
    const EACH: usize = 10_000;
    // SAFETY: the handler makes only calls that are safe there.
    unsafe { libc::signal(libc::SIGALRM, post as *const () as usize) };
    watched(|| {
        thread::scope(|scope| {
            let takers = [0, 0, 1, 1].map(|index| {
                let semaphore = &SEMAPHORES[index];
                // Brief timeouts keep the thread in and around the queue's lock.
                let take = || semaphore.try_acquire_for(Duration::from_micros(8));
                let take =
                    move |round| take().or_else(|| (round % 2 == 0).then(|| semaphore.acquire()));
                let take_all =
                    move || (0..).filter_map(take).take(EACH).for_each(|permit| permit.forget());
                spawn_until(scope, |_| true, take_all)
            });
            while takers.iter().any(|(taker, _)| !taker.is_finished()) {
                for (_, id) in takers.iter().filter(|(taker, _)| !taker.is_finished()) {
                    kernel::send(*id, libc::SIGALRM);
                    thread::sleep(Duration::from_micros(10));
                }
            }
            // The scope alone would not wait for a handler that runs while its thread ends.
            takers.into_iter().for_each(|(taker, _)| taker.join().unwrap());
        });
        let left = POSTED.load(Relaxed) - 2 * EACH;
        assert_eq!(SEMAPHORES.each_ref().map(Semaphore::available_permits), [left; 2]);
    });
}

#[test]
// The diagnostics have locks of their own, which the child could inherit.
#[cfg(not(any(feature = "deadlock_detection", feature = "lock_order", feature = "profile")))]
fn the_handler_of_a_sleeper_passes_over_a_waiter_that_a_fork_left_behind() {
    static INHERITED: [Semaphore; 2] = [Semaphore::new(0), Semaphore::new_fair(0)];

    extern "C" fn post(_: i32) {
        INHERITED.iter().for_each(|semaphore| semaphore.add_permits(1));
    }

    fn post_soon() {
        let [it_interval, it_value] =
            [0, 200_000].map(|tv_usec| libc::timeval { tv_sec: 0, tv_usec });
        let timer = libc::itimerval { it_interval, it_value };
        // SAFETY: the handler makes only calls that are safe there, and the kernel copies the timer.
        unsafe {
            libc::signal(libc::SIGALRM, post as *const () as usize);
            libc::setitimer(libc::ITIMER_REAL, &timer, std::ptr::null_mut());
        }
    }

    watched(|| {
        for semaphore in &INHERITED {
            thread::scope(|scope| {
                support::spawn_sleeper(scope, || semaphore.acquire().forget());
                let is_served = kernel::holds_in_a_child(|| {
                    post_soon();
                    semaphore.try_acquire_for(Duration::from_secs(20)).is_some()
                });
                semaphore.add_permits(1);
                assert!(is_served);
            });
        }
    });
}

/// The post naps while it waits for the paused waiter's answer.
#[test]
#[cfg(not(sync_kit_portable))]
fn a_post_in_the_middle_of_a_wait_for_a_lock_leaves_errno_and_the_diagnostics_alone() {
    use sync_raw::internal::hooks::{Mode, Tag, Wait};

    watched(|| {
        let semaphore = Semaphore::new_fair(0);
        thread::scope(|scope| {
            let (_, id) =
                spawn_until(scope, kernel::is_in_futex_wait, || drop(semaphore.acquire()));
            let _paused = kernel::pause(id);
            let (tag, errno) = (Tag::new(), || std::io::Error::last_os_error().raw_os_error());
            let interrupted_wait = || {
                tag.adopt(Mode::Exclusive, true);
                let before = errno();
                semaphore.add_permits(1);
                assert_eq!(errno(), before);
                // Had the post told the diagnostics that this thread sleeps, they would show it waiting for itself.
                #[cfg(feature = "deadlock_detection")]
                assert!(sync_kit::deadlock::check_deadlock().is_empty());
                false
            };
            tag.acquire(Mode::Exclusive, Wait::Unlimited, || false, interrupted_wait);
            let _released = tag.release(Mode::Exclusive);
        });
    });
}

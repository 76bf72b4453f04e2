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
        });
        let left = POSTED.load(Relaxed) - 2 * EACH;
        assert_eq!(SEMAPHORES.each_ref().map(Semaphore::available_permits), [left; 2]);
    });
}

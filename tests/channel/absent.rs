//! A thread that cannot run keeps nothing from the others. It stays away until they are done, so a call that waits for it hangs the test.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use futures_lite::future::block_on;
use sync_kit::channel::{bounded, select};

use crate::kinds;
use crate::support::{kernel, spawn_sleeper, spawn_until, watched};

const BRIEFLY: Duration = Duration::from_micros(50);

#[test]
fn an_item_passes_over_a_receiver_that_is_paused() {
    watched(|| {
        for (sender, receiver) in kinds().into_iter().skip(1) {
            let waits: [&(dyn Fn() -> bool + Sync); 2] = [
                &|| receiver.recv().is_ok(),
                &|| select! { recv(receiver) -> item => item.is_ok() },
            ];
            for (first, second) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                thread::scope(|scope| {
                    let (_, id) = spawn_until(scope, kernel::is_in_futex_wait, waits[first]);
                    let (paused, other) = (kernel::pause(id), spawn_sleeper(scope, waits[second]));
                    sender.send(()).unwrap();
                    assert!(other.join().unwrap());
                    drop(paused);
                    sender.send(()).unwrap();
                });
            }
        }
    });
}

/// Pauses a thread that repeats `busy` at many points, and makes `calls` meanwhile.
fn beside_a_paused(busy: impl Fn(usize) + Sync, calls: impl Fn()) {
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        let (thread, id) = spawn_until(
            scope,
            |_| true,
            || (0..).take_while(|_| !is_over.load(Relaxed)).for_each(&busy),
        );
        for _ in 0..40 {
            calls();
            let _paused = kernel::pause(id);
            calls();
        }
        is_over.store(true, Relaxed);
        while !thread.is_finished() {
            calls();
        }
    });
}

#[test]
fn a_try_or_a_timed_call_returns_wherever_the_other_end_is_paused() {
    watched(|| {
        for capacity in [0, 1, 100] {
            let (sender, receiver) = bounded(capacity);
            let send = |turn| match turn % 4 {
                0 => _ = sender.try_send(()),
                1 => _ = sender.send_timeout((), BRIEFLY),
                2 => select! { send(sender, ()) -> _ => {}, default(BRIEFLY) => {} },
                _ => _ = block_on(futures_lite::future::poll_once(sender.send_async(()))),
            };
            let receive = |turn| match turn % 4 {
                0 => _ = receiver.try_recv(),
                1 => _ = receiver.recv_timeout(BRIEFLY),
                2 => select! { recv(receiver) -> _ => {}, default(BRIEFLY) => {} },
                _ => _ = block_on(futures_lite::future::poll_once(receiver.recv_async())),
            };
            beside_a_paused(send, || (0..3).for_each(receive));
            beside_a_paused(receive, || (0..3).for_each(send));
        }
    });
}

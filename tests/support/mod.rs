//! Ways to stage an order of events without sleeping for luck.

#[cfg_attr(not(target_os = "linux"), path = "other_kernel.rs")]
pub mod kernel;

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

pub const SHORT: Duration = Duration::from_millis(20);
/// Longer than the watchdog waits.
pub const LONG: Duration = Duration::from_secs(600);

/// How long the watchdog waits. `.ci/targets` sets the variable for qemu, which is ten times as slow.
const PATIENCE: Duration =
    Duration::from_secs(if option_env!("SYNC_KIT_EMULATED").is_some() { 300 } else { 60 });

/// Runs `test` on a thread of its own, and fails if it hangs.
pub fn watched(test: impl FnOnce() + Send + 'static) {
    let (alive, ended) = mpsc::channel::<()>();
    let runner = thread::spawn(move || {
        let _alive = alive;
        test();
    });
    assert_ne!(ended.recv_timeout(PATIENCE), Err(RecvTimeoutError::Timeout), "the test hangs");
    runner.join().unwrap_or_else(|payload| panic::resume_unwind(payload));
}

/// Runs `work` on `count` threads at once, giving each its index.
pub fn on_threads(count: usize, work: impl Fn(usize) + Sync) {
    let start = std::sync::Barrier::new(count);
    thread::scope(|scope| {
        for index in 0..count {
            let (start, work) = (&start, &work);
            scope.spawn(move || {
                start.wait();
                work(index);
            });
        }
    });
}

pub fn wait_for(mut is_true: impl FnMut() -> bool) {
    while !is_true() {
        thread::sleep(Duration::from_micros(200));
    }
}

/// Spins for so long, or until `is_done`.
pub fn keep_the_cpu(span: Duration, mut is_done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_done() && start.elapsed() < span {}
}

/// Spawns `work`, and returns its handle and thread id once `is_there` is true of that id.
pub fn spawn_until<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    is_there: impl Fn(i32) -> bool,
    work: impl FnOnce() -> T + Send + 'scope,
) -> (ScopedJoinHandle<'scope, T>, i32) {
    let (sender, receiver) = mpsc::channel();
    let handle = scope.spawn(move || {
        sender.send(kernel::thread_id()).unwrap();
        work()
    });
    let id = receiver.recv().unwrap();
    wait_for(|| handle.is_finished() || is_there(id));
    (handle, id)
}

/// Spawns `work`, and returns once it sleeps on a futex.
pub fn spawn_sleeper<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> ScopedJoinHandle<'scope, T> {
    spawn_until(scope, kernel::is_in_futex_wait, work).0
}

/// `attempt` must fail, and not before its timeout, however short that is or however many signals
/// arrive. Were each signal to restart the timeout, it would never end.
pub fn assert_times_out(attempt: impl Fn(Duration) -> bool + Sync) {
    for timeout in [Duration::ZERO, Duration::from_nanos(1), SHORT] {
        thread::scope(|scope| {
            let (waiter, id) = spawn_until(
                scope,
                |_| true,
                || {
                    let start = Instant::now();
                    assert!(!attempt(timeout), "the attempt succeeded");
                    assert!(start.elapsed() >= timeout, "the attempt ended early");
                },
            );
            wait_for(|| {
                kernel::interrupt(id);
                waiter.is_finished()
            });
        });
    }
}

/// The message that `work` panics with.
pub fn panic_message<T>(work: impl FnOnce() -> T) -> String {
    let payload: Box<dyn Any> =
        panic::catch_unwind(AssertUnwindSafe(work)).err().expect("no panic");
    match payload.downcast::<String>() {
        Ok(message) => *message,
        Err(payload) => payload.downcast_ref::<&str>().expect("not a message").to_string(),
    }
}

pub struct PanicsInDrop;

impl Drop for PanicsInDrop {
    fn drop(&mut self) {
        panic!("in a destructor");
    }
}

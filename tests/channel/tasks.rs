//! Polling futures by hand.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::task::{Context, Poll, Wake, Waker};

/// Counts its wakes.
#[derive(Default)]
pub struct Task(Arc<AtomicUsize>);

impl Task {
    pub fn poll<F: Future + Unpin>(&self, future: &mut F) -> Poll<F::Output> {
        let wakes = Arc::clone(&self.0);
        poll_with(future, move || _ = wakes.fetch_add(1, SeqCst))
    }

    pub fn wakes(&self) -> usize {
        self.0.load(SeqCst)
    }
}

pub fn poll_with<F: Future + Unpin>(
    future: &mut F,
    on_wake: impl Fn() + Send + Sync + 'static,
) -> Poll<F::Output> {
    struct Call<W>(W);

    impl<W: Fn()> Wake for Call<W> {
        fn wake(self: Arc<Self>) {
            self.0();
        }
    }

    Pin::new(future).poll(&mut Context::from_waker(&Waker::from(Arc::new(Call(on_wake)))))
}

/// A future that has been polled once, and waits.
pub fn waiting<F: Future + Unpin>(mut future: F) -> (F, Task) {
    let task = Task::default();
    assert!(task.poll(&mut future).is_pending());
    (future, task)
}

//! Receivers whose items come from the clock. Nothing sends them: a receiver works out whether one is due.

use std::convert::identity;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::{Duration, Instant};

use sync_raw::internal::hooks::{Awaited, Waiting, address_of};
use sync_raw::internal::sys;
use sync_raw::internal::wait::Deadline;

use crate::lock::Lock;
use crate::receiver::{Flavor, Receiver};
use crate::waiting::Signal;

/// A receiver that has one item after `duration`: the time at which it was due. It is never disconnected.
///
/// ```
/// # mod sync_kit { pub use sync_channel as channel; }
/// use std::time::Duration;
/// use sync_kit::channel::{after, select, unbounded};
///
/// let (_sender, replies) = unbounded::<u32>();
/// select! {
///     recv(replies) -> _ => unreachable!(),
///     recv(after(Duration::from_millis(1))) -> _ => println!("no reply"),
/// }
/// ```
pub fn after(duration: Duration) -> Receiver<Instant> {
    sys::now().checked_add(duration).map_or_else(never, at)
}

/// A receiver that has one item, `when`, from that time on. It is never disconnected.
pub fn at(when: Instant) -> Receiver<Instant> {
    timer(when, None)
}

/// A receiver that has an item each time that `duration` has passed since the last was taken. Each is the time at which it was due.
///
/// Items do not pile up while nobody takes them. It is never disconnected.
pub fn tick(duration: Duration) -> Receiver<Instant> {
    sys::now().checked_add(duration).map_or_else(never, |first| timer(first, Some(duration)))
}

/// A receiver that never has an item and is never disconnected. It switches off an arm of a [`select!`](crate::select!).
pub const fn never<T>() -> Receiver<T> {
    Receiver(Flavor::Never(PhantomData))
}

fn timer(first: Instant, period: Option<Duration>) -> Receiver<Instant> {
    let schedule = Schedule { next: Lock::new(Some(first)), period };
    Receiver(Flavor::Timer(Arc::new(Timer { schedule, item: identity })))
}

pub(crate) struct Timer<T> {
    pub(crate) schedule: Schedule,
    /// Shows that `T` is `Instant`.
    pub(crate) item: fn(Instant) -> T,
}

pub(crate) struct Schedule {
    next: Lock<Option<Instant>>,
    period: Option<Duration>,
}

impl Schedule {
    /// When the next item is due. Taking an item only puts that off, so a waiter needs no wake-up but its own timer.
    pub(crate) fn next(&self) -> Deadline {
        self.next.lock().map_or(Deadline::NEVER, Deadline::at)
    }

    /// Takes the item that is due, if any.
    pub(crate) fn take(&self) -> Option<Instant> {
        self.take_as_of(sys::now())
    }

    /// The next period starts when the item was both due and `asked_for`. So a thread that waits for
    /// each tick does not drift by the delays of its wake-ups.
    fn take_as_of(&self, requested_at: Instant) -> Option<Instant> {
        let mut next = self.next.lock();
        let due = next.filter(|&due| due <= sys::now())?;
        *next = self.period.and_then(|period| due.max(requested_at).checked_add(period));
        Some(due)
    }

    /// Takes an item, waiting until `deadline` for one.
    pub(crate) fn wait(&self, deadline: Deadline) -> Option<Instant> {
        let (requested_at, _waiting) =
            (sys::now(), Waiting::begin(Awaited::Item, address_of(self)));
        loop {
            let item = self.take_as_of(requested_at);
            if item.is_some() || deadline.has_passed() {
                return item;
            }
            sleep_until(deadline.min(self.next()));
        }
    }
}

pub(crate) fn sleep_until(deadline: Deadline) {
    Signal::default().sleep(deadline);
}

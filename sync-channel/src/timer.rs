//! Receivers whose items come from the clock. No thread sends them: each receive computes whether
//! an item is due.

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

/// A receiver that yields one item after `duration`. The item is the time at which it was due. The
/// receiver is never disconnected, so a second `recv` waits forever.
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

/// A receiver that yields one item, `when`, once that time has come. The receiver is never
/// disconnected, so a second `recv` waits forever.
pub fn at(when: Instant) -> Receiver<Instant> {
    timer(when, None)
}

/// A receiver that yields an item every `duration`. Each item is the time at which it was due.
///
/// Items do not accumulate: if one is received late, the next period starts then. The receiver is
/// never disconnected.
pub fn tick(duration: Duration) -> Receiver<Instant> {
    sys::now().checked_add(duration).map_or_else(never, |first| timer(first, Some(duration)))
}

/// A receiver that never has an item and is never disconnected. Use it to disable an arm of a
/// [`select!`](crate::select!).
pub const fn never<T>() -> Receiver<T> {
    Receiver(Flavor::Never(PhantomData))
}

fn timer(first: Instant, period: Option<Duration>) -> Receiver<Instant> {
    let schedule = Schedule { next: Lock::new(Some(first)), period };
    Receiver(Flavor::Timer(Arc::new(Timer { schedule, item: identity })))
}

pub(crate) struct Timer<T> {
    pub(crate) schedule: Schedule,
    /// The identity function. `T` is always `Instant`, and this lets generic code convert to it.
    pub(crate) item: fn(Instant) -> T,
}

pub(crate) struct Schedule {
    next: Lock<Option<Instant>>,
    period: Option<Duration>,
}

impl Schedule {
    /// When the next item is due. Taking an item can only make this later, so a waiter needs no
    /// wake-up other than its own timeout.
    pub(crate) fn next(&self) -> Deadline {
        self.next.lock().map_or(Deadline::NEVER, Deadline::at)
    }

    /// Takes the item that is due, if any.
    pub(crate) fn take(&self) -> Option<Instant> {
        self.take_as_of(sys::now())
    }

    /// Takes the item that is due, if any, for a call that began at `requested_at`.
    ///
    /// The next period starts at the later of the due time and `requested_at`, not at the present
    /// time. So the ticks of a thread that waits for each one do not drift by its wake-up latency.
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

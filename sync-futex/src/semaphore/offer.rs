//! A semaphore's offer of permits to one waiter.
//!
//! | part     | changed by                            | meaning                                    |
//! |----------|---------------------------------------|--------------------------------------------|
//! | end      | a thread that has the queue locked    | an offer is open, and lapses then          |
//! | respite  | the taker of an offer, queue locked   | until then waiters are slow to ask for one |
//! | serial   | `close`, queue locked                 | tells one offer from the next; wraps       |
//! | `MISSED` | its maker, at any time; `close`       | the waiter is away, so it need not lapse   |

use std::panic::RefUnwindSafe;
use std::sync::atomic::Ordering::Relaxed;

use sync_raw::internal::const_fn;
use sync_raw::internal::sys::Cell;
use sync_raw::internal::sys::atomic::AtomicU32;
use sync_raw::internal::wait::grace::{self, Grace};
use sync_raw::internal::wait::{Deadline, times};

use crate::wait_queue::Locked;

const MISSED: u32 = 1;

pub(super) struct Offer {
    end: Cell<Option<Deadline>>,
    respite: Cell<Option<Deadline>>,
    /// The serial, above `MISSED`.
    word: AtomicU32,
}

// SAFETY: the cells are used only with the queue locked.
unsafe impl Sync for Offer {}
impl RefUnwindSafe for Offer {}

/// An offer as it was while the queue was locked.
#[derive(Clone, Copy)]
pub(super) struct Open {
    pub(super) end: Deadline,
    word: u32,
}

impl Offer {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self { end: Cell::new(None), respite: Cell::new(None), word: AtomicU32::new(0) }
        }
    }

    /// For a thread that has the queue locked.
    pub(super) fn make(&self, grace: Grace) {
        self.end.set(Some(Deadline::after(grace.length())));
    }

    /// When the last respite ends. For a thread that has the queue locked.
    pub(super) fn respite(&self) -> Option<Deadline> {
        self.respite.get()
    }

    pub(super) fn open<P>(&self, _: &Locked<'_, P>) -> Option<Open> {
        self.end.get().map(|end| Open { end, word: self.word.load(Relaxed) })
    }

    /// The open offer, unless it has lapsed or was missed, and so is closed now.
    pub(super) fn review<P>(&self, queue: &Locked<'_, P>) -> Option<Open> {
        let open = self.open(queue)?;
        if open.word & MISSED == 0 && !open.end.has_passed() {
            return Some(open);
        }
        self.close(open);
        None
    }

    /// Closes an offer that its waiter has taken.
    pub(super) fn accept<P>(&self, open: Open, _: &Locked<'_, P>) {
        self.close(open);
        // In a long queue every waiter starves. Hand-offs back to back would let in one for each wake.
        self.respite.set(Some(Deadline::after(times::RESPITE)));
    }

    /// For a thread that doubts that its waiter heard. If no answer comes, it marks the offer for the next
    /// review, which the queue's lock or the semaphore's note orders after this.
    pub(super) fn await_answer(&self, open: Open) {
        if !grace::await_answer(|| self.word.load(Relaxed) != open.word) {
            let _ = self.word.compare_exchange(open.word, open.word | MISSED, Relaxed, Relaxed);
        }
    }

    fn close(&self, open: Open) {
        self.end.set(None);
        self.word.store((open.word | MISSED).wrapping_add(1), Relaxed);
    }
}

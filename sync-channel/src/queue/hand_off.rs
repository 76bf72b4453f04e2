//! Keeps a thread from starving at one end of a queue.
//!
//! A running thread may take an item ahead of one that is being woken, which is what keeps the queue fast. A thread that has
//! lost that way for too long asks for a *hand-off*: other threads that are willing to wait then leave it the last item, or the last
//! place. It may be unable to come, so they do that only until a deadline.
//!
//! | state | set by | meaning |
//! | --- | --- | --- |
//! | `IDLE` | the starving thread when its wait ends; anybody after the deadline | nobody is starving |
//! | `ASKED` | a starving thread | it may be asleep on this word, so whoever ends this state wakes it |
//! | `STARTED` | whoever first sees an item for it | it has been woken; the low bits hold the deadline |
//!
//! The word only decides who goes first. The queue's locks and counts do not depend on it.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use sync_raw::internal::sys::atomic::fence;
use sync_raw::internal::wait::futex::{Futex, Waited};
use sync_raw::internal::wait::hand_off::{self, HandOffTimeout};
use sync_raw::internal::wait::{Deadline, Recheck};

type PackedDeadline = hand_off::HandOffDeadline<30>;

const IDLE: u32 = 0;
/// With it goes `PackedDeadline::LONG`, if the thread needs a long time to wake.
const REQUESTED: u32 = 1 << 30;
const STARTED: u32 = 1 << 31;

pub(super) struct HandOff(Futex);

impl Default for HandOff {
    fn default() -> Self {
        Self(Futex::new(IDLE))
    }
}

/// The word as a starving thread has left it.
#[derive(Clone, Copy)]
pub(super) struct Request(u32);

impl HandOff {
    #[inline]
    pub(super) fn is_idle(&self) -> bool {
        self.0.load(Relaxed) == IDLE
    }

    #[inline]
    pub(super) fn is_requested(&self) -> bool {
        self.0.load(Relaxed) & REQUESTED != 0
    }

    /// Registers a starving thread, which must then look at the queue once more.
    pub(super) fn request(&self, timeout: HandOffTimeout) -> Request {
        let own =
            REQUESTED | if timeout == HandOffTimeout::Long { PackedDeadline::LONG } else { 0 };
        let join = |word| if word & REQUESTED != 0 { word | own } else { own };
        // Acquire pairs with the Release in `start`: a thread that overwrites a hand-off sees the item that it was for.
        let before = self.0.update(Acquire, Relaxed, join);
        fence(SeqCst);
        Request(join(before))
    }

    pub(super) fn sleep(
        &self,
        request: Request,
        deadline: Deadline,
        recheck: &mut Recheck,
    ) -> Waited {
        self.0.wait_rechecking(request.0, deadline, recheck)
    }

    /// For a thread that knows of an item. Returns whether a starving thread was asleep, and is now coming for it.
    pub(super) fn start(&self) -> bool {
        let start = |word| {
            (word & REQUESTED != 0).then(|| {
                STARTED | PackedDeadline::now(PackedDeadline::from_bits(word).grace()).to_bits()
            })
        };
        self.0.try_update(Release, Relaxed, start).is_ok() && self.0.wake_all() > 0
    }

    /// For a thread that could take the last item. Returns until when it should leave that to a starving one, if at all.
    pub(super) fn defer_until(&self) -> Option<Deadline> {
        self.start();
        let word = Some(self.0.load(Relaxed)).filter(|word| word & STARTED != 0)?;
        let end = PackedDeadline::from_bits(word).end();
        if end.is_none() {
            let _ = self.0.compare_exchange(word, IDLE, Relaxed, Relaxed);
        }
        end
    }

    /// For a thread that has asked, before it takes its item or its last chance of one.
    pub(super) fn finish(&self) {
        // Acquire pairs with the Release in `start`: a thread that has used up a wake must not miss the item and give up.
        if self.0.swap(IDLE, Acquire) & REQUESTED != 0 {
            // Another starving thread may be sleeping on the same request.
            self.0.wake_all();
        }
    }
}

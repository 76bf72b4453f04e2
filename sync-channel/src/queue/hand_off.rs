//! Keeps a thread from starving at one end of a queue.
//!
//! A running thread may take an item ahead of a thread that is being woken for it, which keeps the
//! queue fast. A thread that is still being overtaken after `times::STARVATION` is *starving*, and
//! requests a *hand-off*: other threads then *defer* to it, which means that they do not take the
//! last available item. Calls that never wait, `select`s and futures do not defer.
//!
//! The starving thread may not be running (descheduled, stopped, or gone after a `fork`). So a
//! hand-off expires at a deadline, normally about 0.25 ms after it starts. A thread that has been
//! woken too late several times gets the *long hand-off timeout*, about 0.13 s, which is enough for
//! a preempted thread to run again.
//!
//! The state is one futex word:
//!
//! - `IDLE`: no thread is starving. Set by the starving thread when its wait ends (`finish`), or by
//!   a thread that finds the deadline expired (`defer_until`).
//! - `REQUESTED`: a starving thread may be asleep on this word, so a thread that ends this state
//!   must wake it. Set by the starving thread (`request`), from any state.
//! - `STARTED`: the starving thread has been woken, and the low 30 bits hold the deadline. Set from
//!   `REQUESTED` by the first thread that knows of an available item (`start`).
//!
//! The word decides only which thread goes first. The item stays in the queue, and the queue's
//! locks and counts do not depend on the word.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use sync_raw::internal::sys::atomic::fence;
use sync_raw::internal::wait::futex::{Futex, Waited};
use sync_raw::internal::wait::hand_off::{self, HandOffTimeout};
use sync_raw::internal::wait::{Deadline, Recheck};

type PackedDeadline = hand_off::HandOffDeadline<30>;

const IDLE: u32 = 0;
/// Combined with `PackedDeadline::LONG` if the starving thread needs the long hand-off timeout.
const REQUESTED: u32 = 1 << 30;
const STARTED: u32 = 1 << 31;

pub(super) struct HandOff(Futex);

impl Default for HandOff {
    fn default() -> Self {
        Self(Futex::new(IDLE))
    }
}

/// The value that a starving thread's request left in the word, and that the thread sleeps on.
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

    /// Registers a starving thread, which must then call `End::final_check` before it sleeps. If
    /// another thread's request is there already, the two share it.
    pub(super) fn request(&self, timeout: HandOffTimeout) -> Request {
        let own =
            REQUESTED | if timeout == HandOffTimeout::Long { PackedDeadline::LONG } else { 0 };
        let join = |word| if word & REQUESTED != 0 { word | own } else { own };
        // Acquire pairs with the Release in `start`, so a thread that overwrites `STARTED` sees the
        // item that the hand-off was for.
        let before = self.0.update(Acquire, Relaxed, join);
        // The fence of step R1 in `mod.rs`.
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

    /// Starts a hand-off if one is requested. The caller knows that an item is available, or has
    /// closed the queue. Returns whether this woke a starving thread that was asleep in the kernel.
    pub(super) fn start(&self) -> bool {
        let start = |word| {
            (word & REQUESTED != 0).then(|| {
                STARTED | PackedDeadline::now(PackedDeadline::from_bits(word).timeout()).to_bits()
            })
        };
        self.0.try_update(Release, Relaxed, start).is_ok() && self.0.wake_all() > 0
    }

    /// Called by a thread that could take the last available item. Returns the deadline until which
    /// it must leave that item to a starving thread, or `None` if it may take the item.
    ///
    /// It starts a hand-off that is only requested, and clears one that has expired.
    pub(super) fn defer_until(&self) -> Option<Deadline> {
        self.start();
        let word = Some(self.0.load(Relaxed)).filter(|word| word & STARTED != 0)?;
        let end = PackedDeadline::from_bits(word).end();
        if end.is_none() {
            let _ = self.0.compare_exchange(word, IDLE, Relaxed, Relaxed);
        }
        end
    }

    /// Ends the request or the hand-off. The starving thread calls this before it takes its item,
    /// or before its last attempt if it has timed out.
    pub(super) fn finish(&self) {
        // Acquire pairs with the Release in `start`. A thread that has used up a wake-up must see
        // the item, or it could time out while other threads sleep beside that item.
        if self.0.swap(IDLE, Acquire) & REQUESTED != 0 {
            // Another starving thread may be sleeping on the same request.
            self.0.wake_all();
        }
    }
}

//! The bits of the lock word, `RawMutex::word`. Starving waiters sleep on this word.
//!
//! - `HELD`: the mutex is owned by a thread, or is handed off. Set by the thread that locks, or by
//!   an unlock that has freed the mutex and then sees a late request (`wake_or_hand_off`). Cleared
//!   by an unlock that does not hand off.
//! - `HANDED_OFF`: no thread owns the mutex, but it is reserved for a woken waiter until the
//!   deadline in the payload. Set by an unlock. Cleared by the thread that becomes the next holder.
//! - `STARVING_MARK`: a starving waiter may be asleep on this word. The mark makes the value that
//!   it sleeps on differ from that of a later hold; see `Waiter::mark_word`. Set by a starving
//!   waiter that is about to sleep. Cleared by any unlock, or by a starving waiter that finds its
//!   request gone.
//! - `DEFERRED`: the unlock must wake the notified waiters of a condvar, which the payload locates.
//!   Set by a notifying thread, only while the mutex is owned and fenced. Cleared by the holder as
//!   it unlocks.
//! - Bit 4 is unused.
//! - The payload, 19 bits: the hand-off deadline with `HANDED_OFF`, or the condvar's offset with
//!   `DEFERRED`. Those two flags are never set together.
//! - The fence count, the top 8 bits: how many more unlocks must use a `SeqCst` compare-and-swap,
//!   which cannot miss a waiter. While it is not zero the word is *fenced*. Set to 255 by a holder
//!   that expects sleepers (`expect_sleepers`). Each unlock subtracts one.
//!
//! The fast unlock loads the word, finds exactly `HELD`, and stores `FREE`. That can erase a
//! `STARVING_MARK` that was set in between. No harm is done: the waiter's request is still in
//! `queue`, and on a word that is not fenced the waiter sleeps with a re-check.

use sync_raw::internal::sys;
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::wait::hand_off::{HandOffDeadline, HandOffTimeout};

pub(super) const FREE: u32 = 0;
pub(super) const HELD: u32 = 1;
pub(super) const HANDED_OFF: u32 = 1 << 1;
pub(super) const STARVING_MARK: u32 = 1 << 2;
pub(super) const DEFERRED: u32 = 1 << 3;

const PAYLOAD_SHIFT: u32 = 5;
pub(super) const PAYLOAD_BITS: u32 = 19;
const PAYLOAD: u32 = ((1 << PAYLOAD_BITS) - 1) << PAYLOAD_SHIFT;
/// One unit of the fence count.
const ONE_UNLOCK: u32 = 1 << (PAYLOAD_SHIFT + PAYLOAD_BITS);
/// The largest fence count. This many fences cost less than one sleeper's re-check timer.
const FULL_COUNT: u32 = ONE_UNLOCK * sys::long_run(255) as u32;

/// A mask that removes a hand-off or a deferred wake: both flags, and the payload.
pub(super) const WITHOUT_PAYLOAD: u32 = !(HANDED_OFF | DEFERRED | PAYLOAD);

pub(super) fn payload(word: u32) -> u32 {
    (word & PAYLOAD) >> PAYLOAD_SHIFT
}

pub(super) fn with_payload(word: u32, flag: u32, payload: u32) -> u32 {
    word | flag | (payload << PAYLOAD_SHIFT) & PAYLOAD
}

#[inline]
pub(super) fn is_fenced(word: u32) -> bool {
    word >= ONE_UNLOCK
}

pub(super) fn fully_fenced(word: u32) -> u32 {
    (word % ONE_UNLOCK) | FULL_COUNT
}

/// The word after an unlock that frees the mutex: no flags, and a fence count that is one lower.
#[inline]
pub(super) fn freed(word: u32) -> u32 {
    (word / ONE_UNLOCK).saturating_sub(1) * ONE_UNLOCK
}

/// The word for a hand-off that starts at this moment. `free` is a word without `HELD`.
pub(super) fn handed_off(free: u32, hand_off_timeout: HandOffTimeout) -> u32 {
    with_payload(
        free,
        HELD | HANDED_OFF,
        HandOffDeadline::<PAYLOAD_BITS>::now(hand_off_timeout).to_bits(),
    )
}

#[inline]
pub(super) fn is_handed_off(word: u32) -> bool {
    word & HANDED_OFF != 0
}

/// When the hand-off in `word` expires, or `None` if it already has.
pub(super) fn hand_off_deadline(word: u32) -> Option<Deadline> {
    HandOffDeadline::<PAYLOAD_BITS>::from_bits(payload(word)).end()
}

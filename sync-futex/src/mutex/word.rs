//! The mutex's lock word. A starving waiter sleeps on it.
//!
//! | part | set by | cleared by | meaning |
//! | --- | --- | --- | --- |
//! | `HELD` | whoever acquires | unlock | held, or on offer |
//! | `OFFERED` | unlock | the next holder | kept for a waiter that has been woken, until the payload's stamp lapses |
//! | `WATCHED` | a starving waiter about to sleep | unlock; any starving waiter | makes the value that it sleeps on differ from that of any later hold |
//! | `DEFERRED` | a notifier, if the word is fenced | the holder | the payload leads to a condvar whose notified waiters the unlock must wake |
//! | count | a holder that expects sleepers | unlocks, one by one | the word is *fenced*: so many unlocks are an exchange, which overlooks nobody |
//!
//! Unless the word is fenced, a plain store frees it. That can wipe out a `WATCHED`, which does
//! no harm.

use sync_raw::internal::sys;
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::wait::hand_off::{HandOffDeadline, HandOffTimeout};

pub(super) const FREE: u32 = 0;
pub(super) const HELD: u32 = 1;
pub(super) const OFFERED: u32 = 1 << 1;
pub(super) const WATCHED: u32 = 1 << 2;
pub(super) const DEFERRED: u32 = 1 << 3;

const PAYLOAD_SHIFT: u32 = 5;
pub(super) const PAYLOAD_BITS: u32 = 19;
const PAYLOAD: u32 = ((1 << PAYLOAD_BITS) - 1) << PAYLOAD_SHIFT;
const ONE_UNLOCK: u32 = 1 << (PAYLOAD_SHIFT + PAYLOAD_BITS);
/// So many fences cost less than the timer of one sleeper that could be overlooked.
const FULL_COUNT: u32 = ONE_UNLOCK * sys::long_run(255) as u32;

/// Without an offer or a deferred wake.
pub(super) const PLAIN: u32 = !(OFFERED | DEFERRED | PAYLOAD);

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

/// The word after an unlock that frees the lock.
#[inline]
pub(super) fn freed(word: u32) -> u32 {
    (word / ONE_UNLOCK).saturating_sub(1) * ONE_UNLOCK
}

/// `free` is a word without `HELD`.
pub(super) fn offered(free: u32, grace: HandOffTimeout) -> u32 {
    with_payload(free, HELD | OFFERED, HandOffDeadline::<PAYLOAD_BITS>::now(grace).to_bits())
}

#[inline]
pub(super) fn is_offered(word: u32) -> bool {
    word & OFFERED != 0
}

/// When the offer in `word` lapses, unless it has.
pub(super) fn end_of_offer(word: u32) -> Option<Deadline> {
    HandOffDeadline::<PAYLOAD_BITS>::from_bits(payload(word)).end()
}

//! The mutex's lock word. A starving waiter sleeps on it.
//!
//! | part       | set by                    | cleared by           | meaning |
//! |------------|---------------------------|----------------------|---------|
//! | `HELD`     | whoever acquires          | unlock               | held, or on offer |
//! | `OFFERED`  | unlock                    | the next holder      | kept for a waiter that has been woken, until the payload's stamp lapses |
//! | `FENCED`   | a holder                  | a holder             | sleepers are expected, so unlock is an exchange and overlooks nobody |
//! | `DEFERRED` | a notifier, if `FENCED`   | the holder           | the payload leads to a condvar whose notified waiters the unlock must wake |
//! | turn       | unlock                    |                      | counts unlocks and wraps, so that a sleeper's compare fails after one |
//!
//! While `HELD` is the only flag, nobody but the holder changes the word, so a plain store can free it.

use sync_raw::deadline::Deadline;
use sync_raw::wait::grace::{Grace, Stamp};

pub(super) const HELD: u32 = 1;
pub(super) const OFFERED: u32 = 1 << 1;
pub(super) const FENCED: u32 = 1 << 2;
pub(super) const DEFERRED: u32 = 1 << 3;

const PAYLOAD_SHIFT: u32 = 4;
pub(super) const PAYLOAD_BITS: u32 = 20;
const PAYLOAD: u32 = ((1 << PAYLOAD_BITS) - 1) << PAYLOAD_SHIFT;
const TURN_SHIFT: u32 = PAYLOAD_SHIFT + PAYLOAD_BITS;
pub(super) const ONE_TURN: u32 = 1 << TURN_SHIFT;

/// An offer's payload is this, or else a stamp.
const FIRM: u32 = 1 << (PAYLOAD_BITS - 1);
type OfferStamp = Stamp<{ PAYLOAD_BITS - 1 }>;

/// How an unlock leaves the lock.
#[derive(Clone, Copy)]
pub(super) enum Leave {
    Free,
    /// On offer for so long.
    Offered(Grace),
    /// On offer until a waiter takes it.
    Firm,
}

#[inline]
pub(super) fn turn(word: u32) -> u8 {
    (word >> TURN_SHIFT) as u8
}

pub(super) fn payload(word: u32) -> u32 {
    (word & PAYLOAD) >> PAYLOAD_SHIFT
}

pub(super) fn with_payload(word: u32, flag: u32, payload: u32) -> u32 {
    word | flag | (payload << PAYLOAD_SHIFT) & PAYLOAD
}

/// Without an offer or a deferred wake.
pub(super) const PLAIN: u32 = !(OFFERED | DEFERRED | PAYLOAD);

/// The word after an unlock. `word` is held and plain.
#[inline]
pub(super) fn left(word: u32, leave: Leave) -> u32 {
    let word = word.wrapping_add(ONE_TURN);
    match leave {
        Leave::Free => word - HELD,
        Leave::Offered(grace) => with_payload(word, OFFERED, OfferStamp::now(grace).to_bits()),
        Leave::Firm => with_payload(word, OFFERED, FIRM),
    }
}

#[inline]
pub(super) fn is_offered(word: u32) -> bool {
    word & OFFERED != 0
}

/// When the offer in `word` lapses, unless it has.
pub(super) fn end_of_offer(word: u32) -> Option<Deadline> {
    match payload(word) {
        FIRM => Some(Deadline::NEVER),
        bits => OfferStamp::from_bits(bits).end(),
    }
}

//! The rwlock's state. Readers and the upgrader sleep on its upper half; the rest queue for the
//! writer mutex.
//!
//! | part | set by | cleared by | meaning |
//! | --- | --- | --- | --- |
//! | readers | a reader | any reader as it leaves | plain readers that hold the lock, but for a thin one |
//! | `WRITER` | a writer or an upgrade | its holder | held exclusively, and not thin |
//! | `UPGRADABLE` | an upgradable reader | its holder | held for reading, and not counted above |
//! | `UPGRADING` | that holder | that holder | it waits, as a writer, for the readers to leave |
//! | `DISOWNED` | the holder of the writer mutex | whoever then releases it | the writer mutex stays locked until its waiters can go on |
//! | `WRITER_STARVES` | a starving waiter | such a one as it goes in; the last in the queue | nobody may bypass those in the queue; it may be stale |
//! | waiting writers | a writer | that writer | holds back new readers; stops counting when full |
//! | waiting readers | a reader | that reader | those that a turn is for; stops counting when full |
//! | `READER_STARVES` | a waiting reader | their turn; the last of them | the next write unlock must give them a turn |
//! | `READERS_ASLEEP` | a reader | whoever then wakes them all | may be set with nobody asleep |
//! | `UPGRADER_ASLEEP` | the upgrader | whoever then wakes it | the same |
//! | `ASIDE` | one who must not queue behind a thin reader | the same | the same |
//! | [`Turn`], stamp | whoever lets go | whoever uses it or sees it lapse | whom the lock is kept for, and until when |
//! | `SAMPLE` | a sample of readers | a writer; any waiter | in place of a stamp: how much threads share the lock for reading |
//! | `BIASED` | a reader | a revocation | all other bits are those of the [bias](super::bias) |
//!
//! The functions here take a *view*: the state with `THIN_READER` or `THIN_WRITER` added for a
//! [thin](super::thin) hold. Those two bits are never stored. The view of a biased state has no others.
//!
//! Only the first three parts, with the label and the bias, make the lock safe. The rest
//! decide who goes first, and whatever they keep for a waiter lapses.
//!
//! Sleepers that share a flag must wait for the same thing. Otherwise one could set it anew, and the
//! other, just woken for a change in the reader count, would find the upper half as before and sleep.

use std::time::Duration;

use sync_raw::internal::wait::Deadline;
use sync_raw::internal::wait::grace::{Grace, Stamp};

pub(super) const ONE_READER: u64 = 1;
pub(super) const MAX_READERS: u64 = (1 << 26) - 1;

pub(super) const DISOWNED: u64 = 1 << 26;
pub(super) const WRITER_STARVES: u64 = 1 << 27;

type TurnStamp = Stamp<10>;
const STAMP_SHIFT: u32 = 28;
const STAMP: u64 = (TurnStamp::MASK as u64) << STAMP_SHIFT;
/// Outside a turn, this asks that the next have a long grace.
const SLOW: u64 = (TurnStamp::LONG as u64) << STAMP_SHIFT;
/// The last thread whose read was sampled, by its row in the table of readers.
pub(super) const ONE_ROW: u64 = 1 << STAMP_SHIFT;
pub(super) const LAST_READER: u64 = 0x3f * ONE_ROW;
/// That thread took the place of another since the last write.
pub(super) const READ_SINCE_WRITE: u64 = LAST_READER + ONE_ROW;
pub(super) const SAMPLE: u64 = LAST_READER | READ_SINCE_WRITE;
const TURN_SHIFT: u32 = 38;
const TURN: u64 = 0b11 << TURN_SHIFT;

pub(super) const WRITER: u64 = 1 << 40;
pub(super) const UPGRADABLE: u64 = 1 << 41;
pub(super) const UPGRADING: u64 = 1 << 42;
pub(super) const READER_STARVES: u64 = 1 << 43;
pub(super) const READERS_ASLEEP: u64 = 1 << 44;
pub(super) const UPGRADER_ASLEEP: u64 = 1 << 45;
pub(super) const ASIDE: u64 = 1 << 46;
pub(super) const SLEEPERS: u64 = READERS_ASLEEP | UPGRADER_ASLEEP | ASIDE;

pub(super) const ONE_WAITING_WRITER: u64 = 1 << 47;
pub(super) const WAITING_WRITERS: u64 = 0x7f * ONE_WAITING_WRITER;
pub(super) const ONE_WAITING_READER: u64 = 1 << 54;
pub(super) const WAITING_READERS: u64 = 0x7f * ONE_WAITING_READER;

pub(super) const THIN_READER: u64 = 1 << 61;
pub(super) const THIN_WRITER: u64 = 1 << 62;
pub(super) const THIN: u64 = THIN_READER | THIN_WRITER;
pub(super) const BIASED: u64 = 1 << 63;

/// A way to hold the lock that only one thread can have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Write,
    Upgradable,
}

impl Mode {
    #[inline]
    pub(super) fn bit(self) -> u64 {
        match self {
            Self::Write => WRITER,
            Self::Upgradable => UPGRADABLE,
        }
    }

    /// Whether the holders leave room for it, and it is not the readers' turn.
    #[inline]
    pub(super) fn fits(self, state: u64) -> bool {
        state & (WRITER | THIN_WRITER | UPGRADABLE) == 0
            && (self == Self::Upgradable || !has_readers(state))
            && turn(state) != Turn::Readers
    }
}

/// Whether a read waits behind writers while the lock is being read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Read {
    Plain,
    Recursive,
}

impl Read {
    #[inline]
    pub(super) fn is_barred(self, state: u64) -> bool {
        // No writer can enter beside an upgradable holder, who may be the caller.
        let may_pass = || {
            state & (UPGRADABLE | UPGRADING) == UPGRADABLE
                || self == Self::Recursive && has_readers(state)
                || turn(state) == Turn::Readers
        };
        has_writer(state) || has_writers_waiting(state) && !may_pass()
    }
}

/// Whom the lock is kept for. Alternating between the two sides makes it phase-fair (Brandenburg and
/// Anderson, 2010) towards those who starve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Turn {
    Nobody,
    /// It is free for a waiting writer.
    Writers,
    /// Readers go in, and nobody else, until all that were waiting have.
    Readers,
    /// The writers' turn has lapsed. They hold back no reader until one of them announces itself.
    Forfeited,
}

#[inline]
pub(super) fn turn(state: u64) -> Turn {
    [Turn::Nobody, Turn::Writers, Turn::Readers, Turn::Forfeited]
        [(state >> TURN_SHIFT) as usize % 4]
}

/// With no stamp.
pub(super) fn with_turn(state: u64, turn: Turn) -> u64 {
    state & !(TURN | STAMP) | (turn as u64) << TURN_SHIFT
}

pub(super) fn with_turn_from_now(state: u64, turn: Turn, grace: Grace) -> u64 {
    with_turn(state, turn) | u64::from(TurnStamp::now(grace).to_bits()) << STAMP_SHIFT
}

/// Asks for that `grace` in the next turn, unless one is running.
pub(super) fn asking_for(state: u64, grace: Grace) -> u64 {
    if grace == Grace::Long && turn(state) == Turn::Nobody { state | SLOW } else { state }
}

fn stamp(state: u64) -> TurnStamp {
    TurnStamp::from_bits((state >> STAMP_SHIFT) as u32)
}

/// When that turn lapses, which is never if it is not running.
pub(super) fn end_of(whose: Turn, state: u64) -> Deadline {
    if turn(state) == whose {
        stamp(state).end().unwrap_or_else(|| Deadline::after(Duration::ZERO))
    } else {
        Deadline::NEVER
    }
}

#[inline]
pub(super) fn readers(state: u64) -> u64 {
    state & MAX_READERS
}

#[inline]
pub(super) fn is_biased(state: u64) -> bool {
    state & BIASED != 0
}

/// A biased lock may have none.
#[inline]
pub(super) fn has_readers(state: u64) -> bool {
    state & (MAX_READERS | THIN_READER | BIASED) != 0
}

#[inline]
pub(super) fn has_writer(state: u64) -> bool {
    state & (WRITER | THIN_WRITER) != 0
}

#[inline]
pub(super) fn is_held(state: u64) -> bool {
    has_readers(state) || has_writer(state) || state & UPGRADABLE != 0
}

/// Whether a thin hold and another may have crossed, so that one of them is about to be taken back.
#[inline]
pub(super) fn is_contested(state: u64) -> bool {
    state & THIN_WRITER != 0 && is_held(state & !THIN)
        || state & (THIN_READER | WRITER) == THIN_READER | WRITER
}

/// It may overtake those who wait, unless the lock is kept for them or they starve.
#[inline]
pub(super) fn admits_thin_writer(state: u64) -> bool {
    !is_held(state)
        && state & WRITER_STARVES == 0
        && matches!(turn(state), Turn::Nobody | Turn::Forfeited)
}

/// Whether an upgradable reader could go in without the writer mutex, and pass no writer.
#[inline]
pub(super) fn admits_upgradable(state: u64) -> bool {
    Mode::Upgradable.fits(state) && !has_writers_waiting(state)
}

pub(super) fn waiting_readers(state: u64) -> usize {
    ((state & WAITING_READERS) / ONE_WAITING_READER) as usize
}

#[inline]
pub(super) fn has_writers_waiting(state: u64) -> bool {
    state & WAITING_WRITERS != 0 && turn(state) != Turn::Forfeited
}

/// Whether a waiting writer, or the upgrader, could go in.
pub(super) fn is_free_for_writers(state: u64) -> bool {
    !has_readers(state) && !has_writer(state) && state & (UPGRADABLE | UPGRADING) != UPGRADABLE
}

#[inline]
pub(super) fn may_upgrade(state: u64) -> bool {
    !has_readers(state) && turn(state) != Turn::Readers
}

/// Whether those who queue for the writer mutex could go on. An upgradable reader does not pass a writer.
pub(super) fn frees_writer_mutex(state: u64) -> bool {
    if has_writers_waiting(state) { Mode::Write } else { Mode::Upgradable }.fits(state)
}

/// Starts the writers' turn, if it is due.
pub(super) fn calling_writers(state: u64) -> u64 {
    if turn(state) == Turn::Nobody && has_writers_waiting(state) && is_free_for_writers(state) {
        with_turn_from_now(state, Turn::Writers, stamp(state).grace())
    } else {
        state
    }
}

/// Starts the readers' turn, if any is asleep.
pub(super) fn calling_readers(state: u64) -> u64 {
    if state & (READERS_ASLEEP | WRITER) != READERS_ASLEEP || turn(state) == Turn::Readers {
        return state;
    }
    let grace = if state & (TURN | SLOW) == SLOW { Grace::Long } else { Grace::Short };
    with_turn_from_now(state & !READER_STARVES, Turn::Readers, grace)
}

/// For when a writer gives up. If it was the last, starving readers go before any that comes after it.
pub(super) fn calling_starving_readers(state: u64) -> u64 {
    let is_due = state & READER_STARVES != 0 && !has_writer(state) && !has_writers_waiting(state);
    if is_due { calling_readers(state) } else { state }
}

/// Drops what is kept for waiters who have gone, or have had their turn.
pub(super) fn tidied(state: u64) -> u64 {
    let state = if state & WAITING_READERS == 0 { state & !READER_STARVES } else { state };
    let is_over = match turn(state) {
        Turn::Nobody => state & (WAITING_READERS | WAITING_WRITERS) == 0,
        Turn::Writers => state & WAITING_WRITERS == 0 || !is_free_for_writers(state),
        Turn::Readers => state & WAITING_READERS == 0,
        Turn::Forfeited => state & WAITING_WRITERS == 0,
    };
    if is_over { with_turn(state, Turn::Nobody) } else { state }
}

/// Ends a turn that has lapsed.
pub(super) fn lapsing(state: u64) -> u64 {
    match turn(state) {
        Turn::Writers if stamp(state).end().is_none() => with_turn(state, Turn::Forfeited),
        Turn::Readers if stamp(state).end().is_none() => with_turn(state, Turn::Nobody),
        _ => state,
    }
}

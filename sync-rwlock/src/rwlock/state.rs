//! The rwlock's word. Sleepers compare its upper half, which is everything but the reader count.
//!
//! | part             | set by                        | cleared by                      | meaning |
//! |------------------|-------------------------------|---------------------------------|---------|
//! | readers          | a reader; a write unlock      | each reader                     | plain readers that hold the lock, or have been admitted |
//! | `WRITER`         | a writer or an upgrade        | its holder                      | held exclusively |
//! | `UPGRADABLE`     | an upgradable reader          | its holder                      | held for reading, and not counted above |
//! | `UPGRADING`      | that holder                   | that holder                     | it waits for the readers to leave |
//! | `HEAD`           | the holder of the gate        | that thread                     | it has polled in vain, so nobody may write or be upgradable before it |
//! | waiting writers  | a writer                      | that writer                     | holds back new readers; stops counting when full |
//! | queued readers   | a reader                      | that reader; a write unlock     | readers that an unlock may admit; stops counting when full |
//! | `HUNGRY`         | a queued reader               | whoever empties the queue       | the next write unlock must admit them |
//! | `OPEN`           | a writer that gives up        | whoever empties the queue       | hungry readers go in as if that writer had been and gone |
//! | `PHASE`          | flips on each admission       |                                 | tells a queued reader that it is in; it cannot flip back before that reader leaves |
//! | `READERS_ASLEEP` | a reader                      | whoever then wakes them all     | may be set with nobody asleep |
//! | `HEAD_ASLEEP`    | the head                      | whoever then wakes it           | the same |
//! | `UPGRADER_ASLEEP`| the upgrader                  | whoever then wakes it           | the same |
//!
//! Sleepers that share a flag must wait for the same thing. Otherwise one could set it anew, and the
//! other, just woken for a change in the reader count, would find the upper half as before and sleep.

pub(super) const ONE_READER: u64 = 1;
pub(super) const MAX_READERS: u64 = (1 << 26) - 1;
const READERS: u64 = u32::MAX as u64;

pub(super) const WRITER: u64 = 1 << 32;
pub(super) const UPGRADABLE: u64 = 1 << 33;
pub(super) const UPGRADING: u64 = 1 << 34;
pub(super) const HEAD: u64 = 1 << 35;
pub(super) const HUNGRY: u64 = 1 << 36;
pub(super) const PHASE: u64 = 1 << 37;
pub(super) const READERS_ASLEEP: u64 = 1 << 38;
pub(super) const HEAD_ASLEEP: u64 = 1 << 39;
pub(super) const UPGRADER_ASLEEP: u64 = 1 << 40;
pub(super) const OPEN: u64 = 1 << 41;

pub(super) const ONE_WAITING_WRITER: u64 = 1 << 42;
pub(super) const WAITING_WRITERS: u64 = 0x7ff * ONE_WAITING_WRITER;
pub(super) const ONE_QUEUED_READER: u64 = 1 << 53;
pub(super) const QUEUED_READERS: u64 = 0x7ff * ONE_QUEUED_READER;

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

    /// Whether the holders leave room for it.
    #[inline]
    pub(super) fn fits(self, state: u64) -> bool {
        state & (WRITER | UPGRADABLE) == 0 && (self == Self::Upgradable || readers(state) == 0)
    }
}

#[inline]
pub(super) fn readers(state: u64) -> u64 {
    state & READERS
}

#[inline]
pub(super) fn is_held(state: u64) -> bool {
    state & (READERS | WRITER | UPGRADABLE) != 0
}

#[inline]
pub(super) fn bars_readers<const RECURSIVE: bool>(state: u64) -> bool {
    // The caller of a recursive read may be one of the readers, or the upgradable one if that is not
    // waiting to upgrade.
    let may_be_reading = readers(state) != 0 || state & (UPGRADABLE | UPGRADING) == UPGRADABLE;
    state & (WRITER | UPGRADING | WAITING_WRITERS) != 0 && !(RECURSIVE && may_be_reading)
}

pub(super) fn is_open_to_queue(state: u64) -> bool {
    state & (OPEN | WRITER) == OPEN
}

/// Removes the `entry` of a waiter that gives up. Were hungry readers left to wait for the next
/// writer, a stream of those that give up would keep them out of a lock that nobody writes.
pub(super) fn withdraw(state: u64, entry: u64) -> u64 {
    let state = state - entry;
    if state & (HUNGRY | WRITER) == HUNGRY { state | OPEN } else { state }
}

/// Turns the queued readers into holders, as a write lock ends.
pub(super) fn admit_queued_readers(state: u64) -> u64 {
    match (state & QUEUED_READERS) / ONE_QUEUED_READER {
        0 => state,
        queued => (state & !(QUEUED_READERS | HUNGRY | OPEN) ^ PHASE) + queued * ONE_READER,
    }
}

pub(super) fn without_queued_reader(state: u64) -> u64 {
    let state = state - ONE_QUEUED_READER;
    if state & QUEUED_READERS == 0 { state & !(HUNGRY | OPEN) } else { state }
}

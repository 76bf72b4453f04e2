//! The word that says who holds the rwlock, and whom it lets in.
//!
//! | part | set by | cleared by | meaning |
//! | --- | --- | --- | --- |
//! | readers | a reader | a reader as it leaves | how many plain reads are held |
//! | `WRITER` | a writer or an upgrade | its holder | held exclusively |
//! | `UPGRADABLE` | an upgradable reader | its holder | held for reading, and not counted above |
//! | `BARRED` | a waiting writer | the last waiting writer as it leaves; a release that leaves the lock to anybody | new readers wait, unless the lock is `UPGRADABLE` |
//! | `UPGRADING` | a waiting upgrade | that upgrade; such a release | new readers wait |
//! | [`HandOff`], its deadline | a release | whoever it is for; anybody, once it has expired | the lock is kept for waiters who have been woken |
//! | awaited readers | a release, with the hand-off | each woken reader | how many must still come before that hand-off ends |
//! | `WATCHED` | a thread about to sleep on this word | whoever wakes it | the wake changes the word, so the kernel turns a late sleeper back |
//! | overlaps | a reader that finds another | a writer; the start of a bias | how often reads have overlapped since the last write |
//! | `BIASED` | a reader | a revocation | all other bits mean what [`bias`](super::bias) says |
//!
//! Only the first three parts and the bias make the lock safe. The others decide who goes first.

use std::time::Duration;

use sync_raw::internal::hooks::Mode;
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::wait::grace::{Grace, Stamp};

pub(super) const ONE_READER: u64 = 1;
pub(super) const MAX_READERS: u64 = (1 << 26) - 1;
pub(super) const ONE_OVERLAP: u64 = 1 << 26;
pub(super) const OVERLAPS: u64 = 0x3f * ONE_OVERLAP;

// The kernel compares only these upper 32 bits, so readers that come and go do not keep a thread from sleeping.
pub(super) const WRITER: u64 = 1 << 32;
pub(super) const UPGRADABLE: u64 = 1 << 33;
pub(super) const BARRED: u64 = 1 << 34;
pub(super) const UPGRADING: u64 = 1 << 35;
pub(super) const WATCHED: u64 = 1 << 36;
pub(super) const HELD: u64 = MAX_READERS | WRITER | UPGRADABLE;

const KIND_SHIFT: u32 = 37;
type HandOffStamp = Stamp<14>;
const STAMP_SHIFT: u32 = KIND_SHIFT + 2;
const ONE_AWAITED: u64 = 1 << 53;
pub(super) const MAX_AWAITED: u64 = (1 << 10) - 1;
/// Its kind, its deadline and the awaited readers.
pub(super) const HAND_OFF: u64 = BIASED - (1 << KIND_SHIFT);
pub(super) const BIASED: u64 = 1 << 63;

/// How much of a claim a thread has on the lock.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    Newcomer,
    /// It has slept, and been woken.
    Woken,
    /// It has been woken in vain so often that it is evidently slow to run.
    Slow,
}

/// Whom the lock is kept for. Writers, upgradable readers and upgrades that it is not for must wait. It never
/// keeps a reader out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum HandOff {
    /// The readers that have just been woken.
    Readers,
    /// One writer, upgradable reader or upgrade that has been woken.
    Woken,
    /// One of those whose rank is [`Rank::Slow`].
    Slow,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct State(pub(super) u64);

impl State {
    /// Whether any of `bits` is set.
    #[inline]
    pub(super) fn has(self, bits: u64) -> bool {
        self.0 & bits != 0
    }

    #[inline]
    pub(super) fn with(self, bits: u64) -> Self {
        Self(self.0 | bits)
    }

    #[inline]
    pub(super) fn without(self, bits: u64) -> Self {
        Self(self.0 & !bits)
    }

    #[inline]
    pub(super) fn readers(self) -> u64 {
        self.0 & MAX_READERS
    }

    /// The bar that holds back new readers, if it is set. A writer cannot enter beside an upgradable reader
    /// anyway, and that thread may itself want to read.
    #[inline]
    pub(super) fn bar(self) -> u64 {
        if self.has(UPGRADABLE) { UPGRADING } else { BARRED }
    }

    pub(super) fn bars_readers(self) -> bool {
        self.has(self.bar())
    }

    /// Whether sleeping readers could go in. During their hand-off, the thread that started it wakes them.
    pub(super) fn frees_readers(self) -> bool {
        !self.has(WRITER) && !self.bars_readers() && self.hand_off() != Some(HandOff::Readers)
    }

    /// Whether a thread of that `rank` may take the lock in that `mode`. Never while it is biased.
    pub(super) fn admits(self, mode: Mode, rank: Rank) -> bool {
        let (is_read, has_slept) = (self.readers() > 0, rank >= Rank::Woken);
        let is_open = self.hand_off().is_none() || self.is_kept_for(rank);
        let is_readers_phase =
            || self.hand_off() == Some(HandOff::Readers) && (has_slept || !self.has_expired());
        !self.has(WRITER | BIASED)
            && match mode {
                Mode::Shared => !self.bars_readers() || is_read && has_slept || is_readers_phase(),
                Mode::Recursive => !self.bars_readers() || is_read || is_readers_phase(),
                Mode::Upgradable => {
                    !self.has(UPGRADABLE) && is_open && (has_slept || !self.has(BARRED))
                }
                Mode::Exclusive => !self.has(UPGRADABLE) && is_open && !is_read,
                Mode::Upgrade => !is_read && self.hand_off() != Some(HandOff::Readers),
            }
    }

    /// The state once a thread that it [`admits`](Self::admits) is in.
    pub(super) fn entered(self, mode: Mode) -> Self {
        match mode {
            Mode::Shared | Mode::Recursive => Self(self.0 + ONE_READER),
            Mode::Upgradable => self.without(HAND_OFF).with(UPGRADABLE),
            Mode::Exclusive | Mode::Upgrade => Self(self.0 & (BARRED | WATCHED) | WRITER),
        }
    }

    /// Whether others are kept out for a waiter that has had its chance: a hand-off has expired, or the readers
    /// have left and the thread that barred them has not come. No holder will put that right.
    pub(super) fn is_stalled(self) -> bool {
        match self.hand_off() {
            _ if self.has(WRITER | BIASED) => false,
            Some(_) => self.has_expired(),
            None => self.bars_readers() && self.readers() == 0,
        }
    }

    pub(super) fn hand_off(self) -> Option<HandOff> {
        [None, Some(HandOff::Readers), Some(HandOff::Woken), Some(HandOff::Slow)]
            [(self.0 >> KIND_SHIFT) as usize % 4]
    }

    /// Whether there is a hand-off that a writer or upgradable reader of that `rank` may take.
    pub(super) fn is_kept_for(self, rank: Rank) -> bool {
        match self.hand_off() {
            Some(HandOff::Woken) => rank >= Rank::Woken,
            Some(HandOff::Slow) => rank == Rank::Slow,
            Some(HandOff::Readers) | None => false,
        }
    }

    /// Starts a hand-off. Until the wake has told how many readers there are, it awaits [`MAX_AWAITED`].
    pub(super) fn handed_to(self, to: HandOff, grace: Grace) -> Self {
        let stamp = u64::from(HandOffStamp::now(grace).to_bits());
        self.with(
            (to as u64 + 1) << KIND_SHIFT | stamp << STAMP_SHIFT | (MAX_AWAITED * ONE_AWAITED),
        )
    }

    /// Lowers the count of awaited readers, and ends their hand-off at zero.
    pub(super) fn awaiting_fewer(self, readers: u64) -> Self {
        match self.hand_off() {
            Some(HandOff::Readers) if self.0 / ONE_AWAITED <= readers => self.without(HAND_OFF),
            Some(HandOff::Readers) => Self(self.0 - readers * ONE_AWAITED),
            _ => self,
        }
    }

    /// When the hand-off expires, which is never if there is none.
    pub(super) fn hand_off_deadline(self) -> Deadline {
        let end = || HandOffStamp::from_bits((self.0 >> STAMP_SHIFT) as u32).end();
        match self.hand_off() {
            Some(_) => end().unwrap_or_else(|| Deadline::after(Duration::ZERO)),
            None => Deadline::NEVER,
        }
    }

    pub(super) fn has_expired(self) -> bool {
        self.hand_off_deadline().has_passed()
    }
}

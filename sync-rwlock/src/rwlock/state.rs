//! The word that says who holds the rwlock, and whom it lets in.
//!
//! | part | set by | cleared by | meaning |
//! | --- | --- | --- | --- |
//! | readers | a reader | a reader as it leaves | how many plain reads are held |
//! | `WRITER` | a writer or an upgrade | its holder | held exclusively |
//! | `UPGRADABLE` | an upgradable reader | its holder | held for reading, and not counted above |
//! | `BARRED` | a waiting writer; whoever finishes its revocation of a bias | the last waiting writer as it leaves; a release that leaves the lock to anybody | new readers wait, unless the lock is `UPGRADABLE` |
//! | `UPGRADING` | a waiting upgrade | that upgrade; such a release | new readers wait |
//! | a hand-off, `FOR_`somebody, with its deadline | a release | a writer or upgradable reader that takes it; the last awaited thread; anybody, once it has expired | writers, upgradable readers and upgrades that it is not for must wait; it keeps no reader out |
//! | awaited | a release, with the hand-off | each thread that was woken for it, once it has tried to enter | how many have yet to come |
//! | `WATCHED` | a thread about to sleep on this word | whoever wakes it | the wake changes the word, so the kernel turns a late sleeper back |
//! | overlaps | a reader that finds another | a writer; the start of a bias | how often reads have overlapped since the last write |
//! | `BIASED` | a reader | a revocation | all other bits mean what [`bias`](super::bias) says |
//!
//! Only the first three parts and the bias make the lock safe. The others decide who goes first.

use sync_raw::internal::hooks::Mode;
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::wait::hand_off::{HandOffDeadline, HandOffTimeout};

pub(super) const ONE_READER: u64 = 1;
pub(super) const MAX_READERS: u64 = (1 << 26) - 1;
pub(super) const ONE_OVERLAP: u64 = 1 << 26;
pub(super) const OVERLAPS: u64 = 0xf * ONE_OVERLAP;

// The kernel compares only these upper 32 bits, so readers that come and go do not keep a thread from sleeping.
pub(super) const WRITER: u64 = 1 << 32;
pub(super) const UPGRADABLE: u64 = 1 << 33;
pub(super) const BARRED: u64 = 1 << 34;
pub(super) const UPGRADING: u64 = 1 << 35;
pub(super) const WATCHED: u64 = 1 << 36;
pub(super) const HELD: u64 = MAX_READERS | WRITER | UPGRADABLE;

/// For the readers that have just been woken.
pub(super) const FOR_READERS: u64 = 1 << 37;
/// For one writer, upgradable reader or upgrade that has been woken.
pub(super) const FOR_WOKEN: u64 = 1 << 38;
/// For one of those whose rank is [`Rank::Slow`].
pub(super) const FOR_SLOW: u64 = 1 << 39;
const STAMP_SHIFT: u32 = 40;
type PackedDeadline = HandOffDeadline<13>;
pub(super) const ONE_AWAITED: u64 = 1 << 53;
const MAX_AWAITED: u64 = (1 << 10) - 1;
/// Whom it is for, its deadline and the awaited threads.
pub(super) const HAND_OFF: u64 = BIASED - FOR_READERS;
pub(super) const BIASED: u64 = 1 << 63;

/// How much of a claim a thread has on the lock. The value has the hand-offs that a writer of that rank may take.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u64)]
pub(crate) enum Rank {
    Newcomer = 0,
    /// Its sleep has been ended by a wake or, unless it is a reader, by a signal.
    Woken = FOR_WOKEN,
    /// It has been woken in vain so often that it is evidently slow to run.
    Slow = FOR_WOKEN | FOR_SLOW,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct State(pub(super) u64);

impl State {
    /// Whether any of `bits` is set.
    #[inline]
    pub(super) fn has(self, bits: u64) -> bool {
        self.0 & bits != 0
    }

    pub(super) fn with(self, bits: u64) -> Self {
        Self(self.0 | bits)
    }

    pub(super) fn without(self, bits: u64) -> Self {
        Self(self.0 & !bits)
    }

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

    /// Whether a thread of that `rank` may take the lock in that `mode`. Never while it is biased.
    pub(super) fn admits(self, mode: Mode, rank: Rank) -> bool {
        let (is_read, has_slept) = (self.readers() > 0, rank >= Rank::Woken);
        let admits_reader = |passes_bar: bool| {
            !self.bars_readers()
                || is_read && passes_bar
                || self.has(FOR_READERS) && (has_slept || !self.has_expired())
        };
        let is_open = !self.has(UPGRADABLE) && (!self.has(HAND_OFF) || self.has(rank as u64));
        // An upgradable hold suspends the bar, so one that began while the readers drain would let new ones in for ever.
        let may_pass_writer = !is_read || self.has(HAND_OFF);
        match mode {
            _ if self.has(WRITER | BIASED) => false,
            Mode::Shared => admits_reader(has_slept),
            Mode::Recursive => admits_reader(true),
            Mode::Upgradable => is_open && (!self.has(BARRED) || has_slept && may_pass_writer),
            Mode::Exclusive => is_open && !is_read,
            Mode::Upgrade => !is_read && !self.has(FOR_READERS),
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
        let is_barred_in_vain = self.bars_readers() && !self.has(MAX_READERS | HAND_OFF);
        !self.has(WRITER | BIASED) && (is_barred_in_vain || self.has_expired())
    }

    /// Starts a hand-off `to` somebody. Until the wake has told how many threads it is for, it awaits the most that it
    /// could need. One is enough if any woken thread can take it.
    pub(super) fn handed(self, to: u64, grace: HandOffTimeout) -> Self {
        let stamp = u64::from(PackedDeadline::now(grace).to_bits());
        let awaited = if to == FOR_WOKEN && !self.has(UPGRADABLE) { 1 } else { MAX_AWAITED };
        self.with(to | stamp << STAMP_SHIFT | (awaited * ONE_AWAITED))
    }

    /// Lowers the count of awaited threads, if the hand-off is one of those `kinds`, and ends it at zero.
    pub(super) fn awaiting_fewer(self, kinds: u64, threads: u64) -> Self {
        match self.has(kinds) {
            true if self.0 / ONE_AWAITED <= threads => self.without(HAND_OFF),
            true => Self(self.0 - threads * ONE_AWAITED),
            false => self,
        }
    }

    /// When the hand-off expires, which is never if there is none, unless it has.
    pub(super) fn hand_off_deadline(self) -> Option<Deadline> {
        let stamp = PackedDeadline::from_bits((self.0 >> STAMP_SHIFT) as u32);
        if self.has(HAND_OFF) { stamp.end() } else { Some(Deadline::NEVER) }
    }

    pub(super) fn has_expired(self) -> bool {
        self.hand_off_deadline().is_none()
    }
}

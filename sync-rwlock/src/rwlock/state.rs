//! The word that says who holds the rwlock, and the rules for who may enter.
//!
//! The [parent module](super) says who sets and clears each part. Nothing here is atomic: these are
//! functions of a value that the caller has loaded. If `BIASED` is set, the other bits have the
//! layout in [`bias`](super::bias) instead.

use sync_raw::internal::hooks::Mode;
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::wait::hand_off::{HandOffDeadline, HandOffTimeout};

pub(super) const ONE_READER: u64 = 1;
/// Also the mask of the reader count.
pub(super) const MAX_READERS: u64 = (1 << 26) - 1;
pub(super) const ONE_OVERLAP: u64 = 1 << 26;
/// How many fast-path reads have found another reader in the lock. A write resets it, and so does a
/// reader that finds it high enough for a bias.
pub(super) const OVERLAPS: u64 = 0xf * ONE_OVERLAP;

// The front queue's futex is the upper 32 bits, which start here. So readers that come and go do
// not make its futex calls return early.
pub(super) const WRITER: u64 = 1 << 32;
pub(super) const UPGRADABLE: u64 = 1 << 33;
/// Blocks new readers for a waiting writer, unless `UPGRADABLE` is set.
pub(super) const WRITER_WAITING: u64 = 1 << 34;
/// Blocks new readers for a waiting upgrade.
pub(super) const UPGRADING: u64 = 1 << 35;
/// A thread may be asleep on this word. The waker clears it, so that a futex call that comes after
/// the wake returns at once.
pub(super) const FRONT_WAITING: u64 = 1 << 36;
pub(super) const HELD: u64 = MAX_READERS | WRITER | UPGRADABLE;

/// A hand-off to the readers that have just been woken.
pub(super) const FOR_READERS: u64 = 1 << 37;
/// A hand-off to any one writer, upgradable reader or upgrade that has been woken.
pub(super) const FOR_WOKEN: u64 = 1 << 38;
/// A hand-off to one such waiter whose rank is [`Rank::Slow`]. An upgrade of any rank can also
/// accept this or `FOR_WOKEN`.
pub(super) const FOR_SLOW: u64 = 1 << 39;
const DEADLINE_SHIFT: u32 = 40;
type PackedDeadline = HandOffDeadline<13>;
/// The unit of the awaited count: how many threads that were woken for the hand-off have yet to try
/// to enter.
pub(super) const ONE_AWAITED: u64 = 1 << 53;
const MAX_AWAITED: u64 = (1 << 10) - 1;
/// All the bits of a hand-off: whom it is for, its deadline and the awaited count.
pub(super) const HAND_OFF: u64 = BIASED - FOR_READERS;
pub(super) const BIASED: u64 = 1 << 63;

/// A waiter's priority. The value is the mask of the hand-offs that a writer or upgradable reader
/// of that rank may accept.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u64)]
pub(crate) enum Rank {
    /// The thread has not slept, or its last sleep did not count as a wake.
    Newcomer = 0,
    /// Its last sleep was ended by a wake. Unless the thread is a reader, a signal or a changed
    /// futex value counts too.
    Woken = FOR_WOKEN,
    /// It has been woken six times while starving, without getting the lock. So it is evidently
    /// slow to run after a wake.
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

    /// Which bit blocks new readers in this state. The bit itself may be set or not.
    ///
    /// `WRITER_WAITING` has no effect while an upgradable reader holds the lock. The writer cannot
    /// enter then anyway, and the upgradable reader may itself want a plain read.
    #[inline]
    pub(super) fn block_bit(self) -> u64 {
        if self.has(UPGRADABLE) { UPGRADING } else { WRITER_WAITING }
    }

    pub(super) fn blocks_readers(self) -> bool {
        self.has(self.block_bit())
    }

    /// Whether a thread of that `rank` may take the lock in that `mode`. Never while it is biased.
    pub(super) fn admits(self, mode: Mode, rank: Rank) -> bool {
        let (is_read, has_slept) = (self.readers() > 0, rank >= Rank::Woken);
        // A reader may pass a waiting writer in two cases. A woken or recursive reader may join
        // reads that are still held. And a hand-off to readers admits any reader until it expires,
        // and a woken reader for as long as it is in the state.
        let admits_reader = |passes_block: bool| {
            !self.blocks_readers()
                || is_read && passes_block
                || self.has(FOR_READERS) && (has_slept || !self.has_expired())
        };
        // No upgradable reader holds the lock, and no hand-off reserves it for another thread.
        let is_open = !self.has(UPGRADABLE) && (!self.has(HAND_OFF) || self.has(rank as u64));
        // An upgradable reader suspends `WRITER_WAITING`. If one could enter while a writer waits
        // for the readers to leave, new readers could keep coming for ever.
        let may_pass_writer = !is_read || self.has(HAND_OFF);
        match mode {
            _ if self.has(WRITER | BIASED) => false,
            Mode::Shared => admits_reader(has_slept),
            Mode::Recursive => admits_reader(true),
            Mode::Upgradable => {
                is_open && (!self.has(WRITER_WAITING) || has_slept && may_pass_writer)
            }
            Mode::Exclusive => is_open && !is_read,
            Mode::Upgrade => !is_read && !self.has(FOR_READERS),
        }
    }

    /// The state after a thread has entered in that `mode`. The caller has checked
    /// [`admits`](Self::admits). Any mode but a plain or recursive read ends the hand-off.
    pub(super) fn entered(self, mode: Mode) -> Self {
        match mode {
            Mode::Shared | Mode::Recursive => Self(self.0 + ONE_READER),
            Mode::Upgradable => self.without(HAND_OFF).with(UPGRADABLE),
            Mode::Exclusive | Mode::Upgrade => {
                Self(self.0 & (WRITER_WAITING | FRONT_WAITING) | WRITER)
            }
        }
    }

    /// Whether the lock keeps threads out for a waiter that could have entered and has not. Either
    /// a hand-off has expired, or new readers are blocked although the last reader has left. There
    /// may be no holder whose unlock would put that right, so the thread that sees it must call
    /// `release`.
    pub(super) fn is_stalled(self) -> bool {
        let blocks_in_vain = self.blocks_readers() && !self.has(MAX_READERS | HAND_OFF);
        !self.has(WRITER | BIASED) && (blocks_in_vain || self.has_expired())
    }

    /// Starts a hand-off of the kind `to`, which is one of the `FOR_` bits.
    ///
    /// Only the wake will tell how many threads to await. So the count starts at the most that
    /// could be needed, and `release` lowers it afterwards. If any woken thread can accept the
    /// hand-off, it is enough to await one.
    pub(super) fn handed(self, to: u64, timeout: HandOffTimeout) -> Self {
        let deadline = u64::from(PackedDeadline::now(timeout).to_bits());
        let awaited = if to == FOR_WOKEN && !self.has(UPGRADABLE) { 1 } else { MAX_AWAITED };
        self.with(to | deadline << DEADLINE_SHIFT | (awaited * ONE_AWAITED))
    }

    /// If the hand-off is one of those `kinds`, lowers its awaited count by `threads`. At zero the
    /// hand-off ends.
    pub(super) fn awaiting_fewer(self, kinds: u64, threads: u64) -> Self {
        match self.has(kinds) {
            true if self.0 / ONE_AWAITED <= threads => self.without(HAND_OFF),
            true => Self(self.0 - threads * ONE_AWAITED),
            false => self,
        }
    }

    /// When the hand-off expires: `None` if it already has, and `NEVER` if there is no hand-off.
    pub(super) fn hand_off_deadline(self) -> Option<Deadline> {
        let deadline = PackedDeadline::from_bits((self.0 >> DEADLINE_SHIFT) as u32);
        if self.has(HAND_OFF) { deadline.end() } else { Some(Deadline::NEVER) }
    }

    pub(super) fn has_expired(self) -> bool {
        self.hand_off_deadline().is_none()
    }
}

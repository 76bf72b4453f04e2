//! A futex that behaves in every way that the kernel's contract allows.
//!
//! A sleeper joins the word's list of sleepers, and then passes a point at which loom may run other
//! threads. Its wait ends in one of these ways:
//!
//! 1. Another thread wakes it during that window. Like the real call, this wake orders no memory.
//! 2. No wake comes in the window, and the wait has a deadline, or a re-check timer that the
//!    [`Plan`] lets fire. It times out.
//! 3. No wake comes in the window, and the wait has neither. It returns spuriously. loom tries this
//!    at most once for each thread in an execution, within the fault budget.
//! 4. The sleeper blocks until a wake comes.
//!
//! loom cannot unblock a thread without ordering memory, so case 4 can hide a missing Acquire or
//! Release. But for each such execution there is a matching one of case 1, in which the bug shows.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use loom::sync::Notify;

use super::atomic::{AtomicU32, Bits};
use super::idle;
use super::parking::{Blocker, Parker, Sleeper};
use super::word::Word;
use super::{Fences, Plan, WakeOrder, clock, faults, signal};
use crate::sys::mutation::{self, Omission};
use crate::sys::{FutexWord, Refused, Scope, Waited};

loom::thread_local! {
    static MAY_RETURN_SPURIOUSLY: Cell<bool> = Cell::new(true);
}

impl Blocker {
    fn choose(deadline: Option<Instant>, recheck: Option<Duration>) -> Self {
        if deadline.is_some() {
            Self::Deadline
        } else if recheck.is_some() && Plan::fences() == Fences::AsShipped {
            Self::Recheck(Parker::new())
        } else if MAY_RETURN_SPURIOUSLY.with(Cell::get) && faults::is_one_left() {
            Self::WakeOrSpurious(Notify::new())
        } else {
            Self::Wake(Parker::new())
        }
    }

    fn block(&self) {
        match self {
            Self::Deadline => loom::thread::yield_now(),
            Self::Recheck(parker) => idle::end_round(parker),
            Self::WakeOrSpurious(notify) => notify.wait(),
            Self::Wake(parker) => parker.park(),
        }
    }

    fn unblock(&self) {
        match self {
            Self::Deadline => {}
            Self::Recheck(parker) | Self::Wake(parker) => parker.unpark(),
            Self::WakeOrSpurious(notify) => notify.notify(),
        }
    }

    /// The result of a wait that no wake has ended.
    fn end_unwoken(&self, deadline: Option<Instant>) -> Waited {
        match self {
            Self::Deadline | Self::Recheck(_) => {
                clock::reach(deadline);
                Waited::TimedOut
            }
            Self::WakeOrSpurious(_) | Self::Wake(_) => {
                MAY_RETURN_SPURIOUSLY.with(|may| may.set(false));
                faults::count_one();
                Waited::Woken
            }
        }
    }
}

pub(crate) fn wait(
    word: FutexWord<'_>,
    expected: u32,
    _: Scope,
    deadline: Option<Instant>,
    recheck: Option<Duration>,
) -> Result<Waited, Refused> {
    let word = modelled(word);
    if u32::from_bits(word.touch()) != expected || signal::deliver() {
        return Ok(Waited::Interrupted);
    }
    let blocker = Blocker::choose(deadline, recheck);
    let sleeper = Arc::new(Sleeper { is_woken: AtomicBool::new(false), blocker });
    word.metadata().sleepers.push(Arc::clone(&sleeper));
    sleeper.blocker.block();
    // Leaving the list races with a wake. loom tries both orders only of operations on the same
    // word, so the sleeper touches the word here, as `wake_word` does.
    word.touch();
    clock::pass_a_wait(deadline);
    if sleeper.is_woken.load(Relaxed) {
        return Ok(Waited::Woken);
    }
    word.metadata().sleepers.retain(|other| !Arc::ptr_eq(other, &sleeper));
    Ok(sleeper.blocker.end_unwoken(deadline))
}

/// Returns how many threads were woken.
#[track_caller]
pub(crate) fn wake(word: FutexWord<'_>, _: Scope, at_most: u32) -> Result<usize, Refused> {
    wake_word(modelled(word), at_most)
}

/// The model's word behind `word`. For both variants, the futex's 32 bits are its high half.
fn modelled(word: FutexWord<'_>) -> &Arc<Word> {
    match word {
        FutexWord::Whole(atomic) => &atomic.word,
        FutexWord::UpperHalf(atomic) => &atomic.word,
    }
}

/// Wakes a sleeper on a word whose atomic may have been dropped since `new`.
#[derive(Debug)]
pub(crate) struct Waker(Arc<Word>);

impl Waker {
    pub(crate) fn new(atomic: &AtomicU32) -> Self {
        Self(Arc::clone(&atomic.word))
    }

    #[track_caller]
    pub(crate) fn wake(self) -> Result<bool, Refused> {
        wake_word(&self.0, 1).map(|woken| woken > 0)
    }
}

#[track_caller]
fn wake_word(word: &Arc<Word>, at_most: u32) -> Result<usize, Refused> {
    if mutation::omits(Omission::Wake) {
        return Ok(at_most as usize);
    }
    word.touch();
    let mut metadata = word.metadata();
    let spared = metadata.sleepers.len().saturating_sub(at_most as usize);
    let skipped = if spared > 0 && Plan::wake_order() == WakeOrder::Newest { spared } else { 0 };
    let chosen = skipped..skipped + metadata.sleepers.len() - spared;
    let woken: Vec<_> = metadata.sleepers.drain(chosen).collect();
    // Unblocking may switch threads, and other threads must see the wake as one step. So unlock the
    // metadata and mark all the sleepers as woken before unblocking any.
    drop(metadata);
    woken.iter().for_each(|sleeper| sleeper.is_woken.store(true, Relaxed));
    woken.iter().for_each(|sleeper| sleeper.blocker.unblock());
    Ok(woken.len())
}

//! The futex, as loosely as the kernel's contract allows.
//!
//! A sleeper stays on the word's list across a point at which loom may run other threads. If none
//! has woken it by the end, a timed wait times out, and an untimed one returns spuriously, which
//! loom tries once for each thread. A wake within that stretch orders no memory, like the real call.
//! Otherwise the sleeper blocks. loom cannot unblock a thread without ordering memory, but each such
//! wake has a twin of the first kind, in which a missing Acquire or Release shows.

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
    word.notes().sleepers.push(Arc::clone(&sleeper));
    sleeper.blocker.block();
    // Leaving the list races with a wake, and loom reorders only what touches the same word.
    word.touch();
    clock::pass_a_wait(deadline);
    if sleeper.is_woken.load(Relaxed) {
        return Ok(Waited::Woken);
    }
    word.notes().sleepers.retain(|other| !Arc::ptr_eq(other, &sleeper));
    Ok(sleeper.blocker.end_unwoken(deadline))
}

/// Returns how many threads were woken.
#[track_caller]
pub(crate) fn wake(word: FutexWord<'_>, _: Scope, at_most: u32) -> Result<usize, Refused> {
    wake_word(modelled(word), at_most)
}

/// Either kind has its 32 bits at the top.
fn modelled(word: FutexWord<'_>) -> &Arc<Word> {
    match word {
        FutexWord::Whole(atomic) => &atomic.word,
        FutexWord::UpperHalf(atomic) => &atomic.word,
    }
}

/// Wakes a sleeper on a word that may be gone by now.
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
    let mut notes = word.notes();
    let spared = notes.sleepers.len().saturating_sub(at_most as usize);
    let skipped = if spared > 0 && Plan::wake_order() == WakeOrder::Newest { spared } else { 0 };
    let chosen = skipped..skipped + notes.sleepers.len() - spared;
    let woken: Vec<_> = notes.sleepers.drain(chosen).collect();
    // Unblocking may switch threads, and to the others the wake must be one step.
    drop(notes);
    woken.iter().for_each(|sleeper| sleeper.is_woken.store(true, Relaxed));
    woken.iter().for_each(|sleeper| sleeper.blocker.unblock());
    Ok(woken.len())
}

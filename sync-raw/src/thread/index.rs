//! Gives each thread a small index that no other living thread has.
//!
//! A thread takes the lowest free index when it first asks, and returns it as it ends. So indices
//! stay as low as the count of threads alive at once, however many come and go.

use std::cell::{Cell, OnceCell};
use std::ffi::c_void;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::slots_per_page;
use crate::sys;
use crate::sys::atomic::AtomicBool;
use crate::sys::last_call::{HAS_KEYS, LastCall};

// All are beyond every table, so that one comparison rules them out.
const DUE_TO_ASK: usize = usize::MAX;
/// Counts up to `DUE_TO_ASK`, so that a thread which found no index tries again later.
const REFUSED: usize = DUE_TO_ASK - 4_096;
const NONE: usize = REFUSED - 1;

/// How many threads can have an index at once.
pub(crate) fn count() -> usize {
    slots_per_page() * sys::table_length(16)
}

sys::lazy_static! {
    static ref TAKEN: Arc<[AtomicBool]> = (0..count()).map(|_| AtomicBool::new(false)).collect();
}

sys::thread_local! {
    /// Has no destructor, so it is quick to read and outlives `REGISTRATION`.
    static INDEX: Cell<usize> = const { Cell::new(DUE_TO_ASK) };
}

sys::thread_local! {
    static TOKEN: Cell<Token> = const { Cell::new(Token::NONE) };
}

sys::thread_local! {
    static REGISTRATION: OnceCell<Registration> = const { OnceCell::new() };
}

std::thread_local! {
    static HAS_LAST_CALL: Cell<bool> = const { Cell::new(false) };
}

static LAST_CALL: LastCall = LastCall::new(give_back_late, &HAS_LAST_CALL);

/// Set once [`LAST_CALL`] has come before the destructor of `REGISTRATION`. Then either that destructor never runs, for which glibc
/// keeps a plugin loaded for good, or the C library unloads none. So later threads need no such destructor, whose record would leak.
static STAYS_LOADED: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);

/// Stands for an index among those of every copy of this crate. It is the address of the index's flag, so it is never a small number but zero.
#[derive(Clone, Copy, Debug)]
pub struct Token(usize);

impl Token {
    const NONE: Self = Self(0);

    /// This thread's, or zero.
    #[inline]
    pub fn current() -> Self {
        TOKEN.try_with(Cell::get).unwrap_or(Self::NONE)
    }

    /// It tries for an index if it is time to.
    pub fn current_or_new() -> Option<Self> {
        current_or_new();
        Some(Self::current()).filter(|token| token.0 != 0)
    }

    #[inline]
    pub fn get(self) -> usize {
        self.0
    }
}

struct Registration {
    taken: Arc<[AtomicBool]>,
    index: usize,
    has_last_call: bool,
}

impl Drop for Registration {
    fn drop(&mut self) {
        if !self.has_last_call || LAST_CALL.cancel() {
            give_back(&self.taken[self.index]);
        }
    }
}

/// For a thread that first asked for an index after its thread-locals' destructors had run.
extern "C" fn give_back_late(index_plus_one: *mut c_void) {
    LAST_CALL.cancel();
    STAYS_LOADED.store(true, Relaxed);
    give_back(&TAKEN[index_plus_one.addr() - 1]);
}

fn give_back(flag: &AtomicBool) {
    let _ = INDEX.try_with(|index| index.set(NONE));
    let _ = TOKEN.try_with(|token| token.set(Token::NONE));
    // Release passes all that is kept under this index to its next holder.
    flag.store(false, Release);
}

/// This thread's index, or one that is [`count`] or more.
#[inline]
pub(crate) fn current() -> usize {
    INDEX.try_with(Cell::get).unwrap_or(NONE)
}

/// Like [`current`], but tries for an index if it is time to.
pub(crate) fn current_or_new() -> usize {
    let index = match current() {
        DUE_TO_ASK => take(),
        waiting @ REFUSED.. => waiting + 1,
        settled => return settled,
    };
    INDEX.with(|own| own.set(index));
    if index < count() {
        TOKEN.with(|own| own.set(Token(std::ptr::from_ref(&TAKEN[index]).addr())));
    }
    index
}

fn take() -> usize {
    // Anything that asks from within the allocations below goes without.
    INDEX.with(|own| own.set(NONE));
    let claim = || {
        let index = TAKEN
            .iter()
            .position(|taken| taken.compare_exchange(false, true, Acquire, Relaxed).is_ok())?;
        Some((index, HAS_KEYS && LAST_CALL.arrange(NonZeroUsize::MIN.saturating_add(index))))
    };
    if STAYS_LOADED.load(Relaxed) {
        return match claim() {
            Some((index, true)) => index,
            Some((index, false)) => {
                give_back(&TAKEN[index]);
                REFUSED
            }
            None => REFUSED,
        };
    }
    let register = |registration: &OnceCell<Registration>| {
        // Some systems reset `INDEX` at a thread's end while they still keep its registration.
        if registration.get().is_none() {
            let (index, has_last_call) = claim()?;
            let _ =
                registration.set(Registration { taken: Arc::clone(&TAKEN), index, has_last_call });
        }
        Some(registration.get()?.index)
    };
    REGISTRATION.try_with(register).map_or(NONE, |index| index.unwrap_or(REFUSED))
}

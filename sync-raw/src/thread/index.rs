//! Gives each thread a small index that no other living thread has.
//!
//! A thread takes the lowest free index when it first requests one, and gives it back when it
//! exits. So indices stay below the greatest number of threads that were alive at once, however
//! many come and go.
//!
//! `TAKEN` has one flag for each index. An exiting thread clears its flag in the destructor of
//! `REGISTRATION`, or, if that destructor does not run first, in `LAST_CALL`.

use std::cell::{Cell, OnceCell};
use std::ffi::c_void;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::slots_per_page;
use crate::sys;
use crate::sys::atomic::AtomicBool;
use crate::sys::last_call::{HAS_KEYS, LastCall};

// The values of `INDEX` for a thread that has no index. All exceed every table's length, so one
// bounds check rules them out.
//
// The next call of `current_or_new` tries to take an index.
const DUE_TO_REQUEST: usize = usize::MAX;
/// All indices were taken. Each call of `current_or_new` adds one, so the thread reaches
/// `DUE_TO_REQUEST` and tries again after 4,096 calls.
const REFUSED: usize = DUE_TO_REQUEST - 4_096;
/// The thread must not try: it is exiting, or is in the middle of `take`.
const NONE: usize = REFUSED - 1;

/// How many threads can have an index at once.
pub(crate) fn count() -> usize {
    slots_per_page() * sys::table_length(16)
}

sys::lazy_static! {
    static ref TAKEN: Arc<[AtomicBool]> = (0..count()).map(|_| AtomicBool::new(false)).collect();
}

sys::thread_local! {
    /// This thread's index. It has no destructor, so it is quick to read, and is still readable
    /// after `REGISTRATION` is dropped.
    static INDEX: Cell<usize> = const { Cell::new(DUE_TO_REQUEST) };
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

/// Set once [`LAST_CALL`] has run on some thread before that thread's `REGISTRATION` was dropped.
///
/// One job of that destructor is to keep a plugin loaded until the thread exits. When this flag is
/// set, the plugin can no longer be unloaded: either that destructor never runs, and glibc keeps
/// the plugin loaded for good, or the C library never unloads plugins. So later threads use only
/// `LAST_CALL`. They register no destructor, since libc's record of one that never runs would leak.
static STAYS_LOADED: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);

/// Identifies a thread's index uniquely among all copies of this crate.
///
/// It is the address of the index's flag in `TAKEN`, or zero for a thread with no index. So callers
/// can give other small numbers their own meanings.
#[derive(Clone, Copy, Debug)]
pub struct Token(usize);

impl Token {
    const NONE: Self = Self(0);

    /// This thread's token, which is zero if the thread has no index.
    #[inline]
    pub fn current() -> Self {
        TOKEN.try_with(Cell::get).unwrap_or(Self::NONE)
    }

    /// This thread's token. A thread with no index first tries to take one, unless it failed to
    /// recently.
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

/// The callback of [`LAST_CALL`]. It gives back the index of a thread whose `REGISTRATION` has not
/// done so: usually one that took its index after its thread-locals' destructors had run, or after
/// [`STAYS_LOADED`] was set.
extern "C" fn give_back_late(index_plus_one: *mut c_void) {
    LAST_CALL.cancel();
    STAYS_LOADED.store(true, Relaxed);
    give_back(&TAKEN[index_plus_one.addr() - 1]);
}

fn give_back(flag: &AtomicBool) {
    let _ = INDEX.try_with(|index| index.set(NONE));
    let _ = TOKEN.try_with(|token| token.set(Token::NONE));
    // Release pairs with the Acquire in `take`, so the next thread with this index sees all that
    // this thread wrote to its thread slots.
    flag.store(false, Release);
}

/// This thread's index. If it has none, the result is [`count`] or more.
#[inline]
pub(crate) fn current() -> usize {
    INDEX.try_with(Cell::get).unwrap_or(NONE)
}

/// Like [`current`], but a thread with no index tries to take one, unless it failed to recently.
pub(crate) fn current_or_new() -> usize {
    let index = match current() {
        DUE_TO_REQUEST => take(),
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
    // The code below allocates. If the allocator re-enters this module, that call gets no index.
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
        // The registration may exist already: some systems reset `INDEX` while a thread exits,
        // before they drop `REGISTRATION`.
        if registration.get().is_none() {
            let (index, has_last_call) = claim()?;
            let _ =
                registration.set(Registration { taken: Arc::clone(&TAKEN), index, has_last_call });
        }
        Some(registration.get()?.index)
    };
    REGISTRATION.try_with(register).map_or(NONE, |index| index.unwrap_or(REFUSED))
}

//! Runs a piece of code once. The state is one futex word, with one of four values:
//!
//! | state      | set by                             | meaning                                    |
//! |------------|------------------------------------|--------------------------------------------|
//! | `NEW`      | `new`                              | no closure has started                     |
//! | `RUNNING`  | the caller that wins `begin_run`   | that caller's closure is running           |
//! | `POISONED` | that caller, if its closure panics | only a forced call may try again           |
//! | `DONE`     | that caller, if it returns; final  | everything that the closure did is visible |
//!
//! The flag `WANTED` means that a thread may be asleep on the word. A waiter sets it before it
//! sleeps. The running thread clears it with the swap that ends its run, and wakes all waiters if
//! it was set. If that swap comes between a waiter's setting the flag and its futex wait, the word
//! has changed, so the wait returns at once.

use std::fmt;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use sync_raw::internal::const_fn;
use sync_raw::internal::hooks::{Awaited, Running, Waiting, address_of};
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::wait::futex::Futex;

const NEW: u32 = 0;
const RUNNING: u32 = 1;
const POISONED: u32 = 2;
const DONE: u32 = 3;
const WANTED: u32 = 4;

/// Runs an initialisation once, however many threads ask for it. It takes 4 bytes.
///
/// ```
/// # use sync_futex as sync_kit;
/// use sync_kit::Once;
///
/// static SET_UP: Once = Once::new();
///
/// let mut runs = 0;
/// for _ in 0..3 {
///     SET_UP.call_once(|| runs += 1);
/// }
/// assert_eq!(runs, 1);
/// ```
///
/// Threads that arrive while the closure runs sleep, and are all woken when it ends. A closure that
/// calls the same `Once` waits for ever.
pub struct Once(Futex);

/// How far a [`Once`] has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnceState {
    /// No closure has run.
    New,
    /// The last closure panicked.
    Poisoned,
    /// A closure is running.
    InProgress,
    /// A closure has completed.
    Done,
}

impl OnceState {
    /// Whether the last closure panicked.
    pub const fn is_poisoned(self) -> bool {
        matches!(self, Self::Poisoned)
    }

    /// The same as [`is_poisoned`](Self::is_poisoned).
    pub const fn poisoned(self) -> bool {
        self.is_poisoned()
    }

    /// Whether a closure has completed.
    pub const fn is_completed(self) -> bool {
        matches!(self, Self::Done)
    }

    /// The same as [`is_completed`](Self::is_completed).
    pub const fn done(self) -> bool {
        self.is_completed()
    }

    fn of(word: u32) -> Self {
        match word & !WANTED {
            NEW => Self::New,
            RUNNING => Self::InProgress,
            POISONED => Self::Poisoned,
            _ => Self::Done,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum OnPoison {
    Panic,
    Ignore,
}

impl Once {
    const_fn! {
        /// A `Once` that has run nothing.
        pub const fn new() -> Self {
            Self(Futex::new(NEW))
        }
    }

    const_fn! {
        /// A `Once` that will never run anything.
        pub const fn new_completed() -> Self {
            Self(Futex::new(DONE))
        }
    }

    /// The state at this moment.
    #[inline]
    pub fn state(&self) -> OnceState {
        OnceState::of(self.load())
    }

    /// Whether a closure has completed. If so, all that it did is visible.
    #[inline]
    pub fn is_completed(&self) -> bool {
        self.load() == DONE
    }

    /// Runs `init` unless a closure has completed, and returns once one has.
    ///
    /// # Panics
    ///
    /// If `init` does, which poisons the `Once`, or if it is poisoned.
    #[inline]
    #[track_caller]
    pub fn call_once<F: FnOnce()>(&self, init: F) {
        self.call(OnPoison::Panic, |_| init());
    }

    /// Like [`call_once`](Self::call_once), but runs `init` on a poisoned `Once` too, and tells it
    /// so. If it completes, the poison is gone.
    #[inline]
    #[track_caller]
    pub fn call_once_force<F: FnOnce(OnceState)>(&self, init: F) {
        self.call(OnPoison::Ignore, init);
    }

    /// Waits until another thread's closure has completed.
    ///
    /// # Panics
    ///
    /// If the `Once` is poisoned, or becomes so.
    #[inline]
    #[track_caller]
    pub fn wait(&self) {
        if !self.is_completed() {
            self.complete(OnPoison::Panic, None);
        }
    }

    /// Waits until another thread's closure has completed, and keeps waiting if a closure panics.
    #[inline]
    pub fn wait_force(&self) {
        if !self.is_completed() {
            self.complete(OnPoison::Ignore, None);
        }
    }

    #[inline]
    fn load(&self) -> u32 {
        // Acquire pairs with the Release in `Run::drop`.
        self.0.load(Acquire)
    }

    #[inline]
    #[track_caller]
    fn call(&self, on_poison: OnPoison, init: impl FnOnce(OnceState)) {
        if !self.is_completed() {
            let mut init = Some(init);
            self.complete(
                on_poison,
                Some(&mut |state| init.take().into_iter().for_each(|init| init(state))),
            );
        }
    }

    fn begin_run(&self, word: u32) -> bool {
        // Acquire pairs with the Release in `Run::drop`. The caller's load is not enough: another
        // closure may have run and poisoned the word again since then.
        self.0.compare_exchange(word, RUNNING | word & WANTED, Acquire, Relaxed).is_ok()
    }

    #[cold]
    #[track_caller]
    fn complete(&self, on_poison: OnPoison, mut init: Option<&mut dyn FnMut(OnceState)>) {
        let mut waiting = Some(Waiting::begin(Awaited::Once, address_of(self)));
        loop {
            let word = self.load();
            match (OnceState::of(word), &mut init) {
                (OnceState::Done, _) => return,
                (OnceState::Poisoned, _) if on_poison == OnPoison::Panic => {
                    panic!("Once instance has previously been poisoned")
                }
                (state @ (OnceState::New | OnceState::Poisoned), Some(init)) => {
                    if self.begin_run(word) {
                        let mut run = Run { word: &self.0, outcome: POISONED };
                        waiting.take();
                        let _running = Running::begin(address_of(self));
                        init(state);
                        run.outcome = DONE;
                        return;
                    }
                }
                _ => {
                    if self.0.compare_exchange(word, word | WANTED, Relaxed, Relaxed).is_ok() {
                        self.0.wait(word | WANTED, Deadline::NEVER);
                    }
                }
            }
        }
    }
}

/// When dropped, stores `outcome` and wakes the waiters, whether the closure returned or panicked.
struct Run<'a> {
    word: &'a Futex,
    outcome: u32,
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        if self.word.swap(self.outcome, Release) & WANTED != 0 {
            self.word.wake_all();
        }
    }
}

impl Default for Once {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Once {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Once").field("state", &self.state()).finish()
    }
}

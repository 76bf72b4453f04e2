//! The test-and-set spin locks. The whole state is a [`LockWord`], which a waiter tries to take
//! again and again. A waiter follows the usual policy, [`Spin`], but yields where another lock
//! would sleep.

use crate::hooks::{self, Tag};
use crate::lock_word::LockWord;
use crate::raw_mutex::GuardState;
use crate::wait::{Deadline, Idling, Spin};
use crate::{const_fn, raw_mutex, sys};

macro_rules! test_and_set_lock {
    ($(#[$doc:meta])* $mutex:ident, $guard:ident, $raw:ident, $attempt:path) => {
        $(#[$doc])*
        ///
        /// It is unfair, and a waiter can starve. After some microseconds a waiter yields its CPU
        /// between spins. When many cores contend, a waiter's attempts are spaced up to 0.25 ms
        /// apart. It never sleeps.
        ///
        /// Do not use a spin lock if the holder can block or be preempted for long, or among
        /// real-time threads of different priorities, where a yield never lets a lower-priority
        /// holder run. `Mutex` is as fast without these risks. Locking twice on one thread spins
        /// for ever.
        ///
        /// ```
        /// # mod sync_kit { pub use sync_raw as spin; }
        #[doc = concat!("let hits = sync_kit::spin::", stringify!($mutex), "::new(0);")]
        /// *hits.lock() += 1;
        /// assert_eq!(hits.into_inner(), 1);
        /// ```
        pub type $mutex<T> = sys::Mutex<crate::$raw, T>;

        #[doc = concat!("Holds a [`", stringify!($mutex), "`] until it is dropped.")]
        pub type $guard<'a, T> = lock_api::MutexGuard<'a, crate::$raw, T>;

        #[doc = concat!("The lock of a [`", stringify!($mutex), "`], without data.")]
        #[derive(Debug)]
        #[repr(C)]
        pub struct $raw {
            word: LockWord,
            tag: Tag,
        }

        impl $raw {
            const_fn! {
                const fn new() -> Self {
                    Self { word: LockWord::new(), tag: Tag::new() }
                }
            }

            #[inline]
            fn attempt(&self) -> bool {
                self.try_acquire()
            }

            #[inline]
            fn try_acquire(&self) -> bool {
                self.word.try_acquire()
            }

            #[inline]
            fn wait(&self, _: Deadline) -> bool {
                spin(&self.word, $attempt);
                true
            }

            #[inline]
            fn release(&self) {
                self.word.release();
            }

            #[inline]
            fn is_held(&self) -> bool {
                self.word.is_held()
            }
        }

        // The lock word admits one holder, acquiring on entry and releasing on exit.
        raw_mutex!(unsafe $raw: GuardState);
    };
}

test_and_set_lock! {
    /// A test-and-set spin lock: every attempt is an atomic read-modify-write, which takes the
    /// lock's cache line from the holder. With more than a few waiters, prefer [`TtasMutex`].
    TasMutex, TasMutexGuard, RawTasMutex, LockWord::try_acquire
}

test_and_set_lock! {
    /// A test-and-test-and-set spin lock: waiters only read until the lock looks free.
    TtasMutex, TtasMutexGuard, RawTtasMutex, LockWord::test_and_acquire
}

#[cold]
fn spin(word: &LockWord, attempt: impl Fn(&LockWord) -> bool) {
    let spin = Spin::FOR_MUTEX.throttled(word, Idling::Spin);
    while !(spin.until(Deadline::NEVER, || attempt(word)) || attempt(word)) {
        hooks::about_to_block();
        sys::yield_now();
    }
}

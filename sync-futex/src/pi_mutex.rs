//! A mutex on the kernel's priority-inheriting futex.
//!
//! The kernel defines the format of `word`: 0 if free, or else the holder's thread id and the
//! kernel's flags. This code only swaps 0 for the calling thread's id and back. The kernel makes
//! every other change, and orders no memory, so the slow paths add their own Release and Acquire.
//!
//! If a holder exits without unlocking, the kernel gives the lock to a waiter and sets
//! `OWNER_DIED`. That waiter sets `is_abandoned`. From then on, every thread that gets `word`
//! releases it again, and fails or panics.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use lock_api::GuardNoSend;
use sync_raw::internal::hooks::{self, Tag};
use sync_raw::internal::sys;
use sync_raw::internal::sys::atomic::{AtomicBool, AtomicU32};
use sync_raw::internal::sys::pi::{self, Errno, OWNER_DIED};
use sync_raw::internal::wait::{self, Deadline};
use sync_raw::internal::{const_fn, raw_mutex};

const FREE: u32 = 0;

/// How long to retry after `EINVAL`, which the kernel can return while it is passing a dead
/// thread's lock to a waiter.
const SETTLE: Duration = Duration::from_secs(1);

/// A mutex whose holder runs at the priority of its most urgent waiter.
///
/// Use it where real-time threads share data with less urgent ones. With an ordinary mutex, a
/// thread of middling priority can keep the holder off the CPU, and so the urgent thread waiting,
/// for as long as it likes. Uncontended, it makes no system call. Contended, it is slower than
/// [`Mutex`](crate::Mutex), since every hand-off to a sleeper goes through the kernel. A real-time
/// thread sleeps almost at once. Others first spin for 30 µs, even while they run at a priority
/// that they have inherited through another `PiMutex`.
///
/// ```
/// # use sync_futex as sync_kit;
/// let setpoint = sync_kit::PiMutex::new(0.0);
/// *setpoint.lock() = 21.5;
/// ```
///
/// The kernel serves waiters by priority, and then by arrival, so a more urgent thread can starve a
/// less urgent one. Guards never move between threads, whatever the features. Before Linux 5.14,
/// setting the system's clock back lengthens a timed lock. After `fork`, a mutex that nobody held
/// works in the child, provided that the fork ran libc's handlers, and that the process did not
/// first use a `PiMutex` inside one.
///
/// # Panics
///
/// A lock that would wait panics instead:
///
/// - if the thread holds the mutex already, or the kernel finds a cycle of such mutexes;
/// - if the holder ended with a leaked guard. The mutex then stays locked for good. Should the
///   kernel have given the holder's id to a new thread, the panic comes only when that one ends;
/// - if the kernel has no priority-inheriting futexes.
///
/// Where lock_api takes the lock again behind a live guard, as in `unlocked` or a wait on an
/// [`AnyCondvar`](crate::AnyCondvar), it cannot unwind, and the process aborts. Dropping a guard
/// that was inherited across `fork` panics.
pub type PiMutex<T> = sys::Mutex<crate::RawPiMutex, T>;

/// Holds a [`PiMutex`] until it is dropped.
pub type PiMutexGuard<'a, T> = lock_api::MutexGuard<'a, crate::RawPiMutex, T>;

/// The lock of a [`PiMutex`], without data.
#[derive(Debug)]
#[repr(C)]
pub struct RawPiMutex {
    word: AtomicU32,
    /// Set permanently by the waiter to which the kernel gives a dead holder's lock. Written only
    /// while holding `word`.
    is_abandoned: AtomicBool,
    tag: Tag,
}

impl RawPiMutex {
    const_fn! {
        const fn new() -> Self {
            Self { word: AtomicU32::new(FREE), is_abandoned: AtomicBool::new(false), tag: Tag::new() }
        }
    }

    #[inline]
    fn try_take(&self) -> bool {
        // Acquire pairs with either Release in `release`.
        self.word.compare_exchange(FREE, pi::thread_id(), Acquire, Relaxed).is_ok()
    }

    /// Called after taking `word`. If the mutex is abandoned, releases `word` and returns false.
    #[inline]
    fn hold_unless_abandoned(&self) -> bool {
        let is_abandoned = self.is_abandoned.load(Relaxed);
        if is_abandoned {
            self.release();
        }
        !is_abandoned
    }

    #[inline]
    fn attempt(&self) -> bool {
        self.try_acquire()
    }

    #[inline]
    fn try_acquire(&self) -> bool {
        self.try_take() && self.hold_unless_abandoned()
    }

    #[inline]
    fn is_held(&self) -> bool {
        self.word.load(Relaxed) != FREE || self.is_abandoned.load(Relaxed)
    }

    #[cold]
    fn wait(&self, deadline: Deadline) -> bool {
        self.wait_for_word(deadline) && (self.hold_unless_abandoned() || abandoned())
    }

    fn wait_for_word(&self, deadline: Deadline) -> bool {
        let attempt = || self.word.load(Relaxed) == FREE && self.try_take();
        // A real-time thread makes only a few attempts: while it spins the holder does not inherit
        // its priority, and may be unable to run on this CPU.
        if wait::spin(Duration::ZERO, deadline, attempt)
            || pi::has_ordinary_policy() && wait::spin(wait::times::WAKE, deadline, attempt)
        {
            return true;
        }
        let mut settled_by = None;
        loop {
            let limit =
                hooks::about_to_block().map_or(deadline, |alarm| deadline.min(Deadline::at(alarm)));
            match pi::lock(&self.word, limit.instant()) {
                Ok(()) => break,
                Err(Errno::TIMEDOUT) if limit < deadline => {}
                Err(Errno::TIMEDOUT) => return false,
                Err(Errno::AGAIN | Errno::INTR) => {}
                Err(Errno::INVAL)
                    if !settled_by.get_or_insert_with(|| Deadline::after(SETTLE)).has_passed() =>
                {
                    std::thread::sleep(Duration::from_millis(1));
                }
                Err(Errno::SRCH) => abandoned(),
                Err(Errno::DEADLK) => panic!(
                    "deadlock: this thread holds the PiMutex, or one that its holder waits for"
                ),
                Err(Errno::NOSYS) => panic!("this kernel lacks priority-inheriting futexes"),
                Err(errno) => panic!("futex(FUTEX_LOCK_PI) failed: {errno}"),
            }
        }
        // Acquire pairs with either Release in `release`.
        if self.word.load(Acquire) & OWNER_DIED != 0 {
            self.is_abandoned.store(true, Relaxed);
        }
        true
    }

    #[inline]
    fn release(&self) {
        if self.word.compare_exchange(pi::thread_id(), FREE, Release, Relaxed).is_err() {
            self.release_to_waiter();
        }
    }

    #[cold]
    fn release_to_waiter(&self) {
        // The kernel's unlock orders no memory. This Release pairs with the next holder's Acquire.
        self.word.fetch_or(0, Release);
        loop {
            match pi::unlock(&self.word) {
                Ok(()) => return,
                Err(Errno::AGAIN) => {}
                Err(Errno::PERM) => {
                    panic!("a PiMutex was unlocked by a thread that does not hold it")
                }
                Err(errno) => panic!("futex(FUTEX_UNLOCK_PI) failed: {errno}"),
            }
        }
    }
}

#[cold]
#[track_caller]
fn abandoned() -> ! {
    panic!("the thread that held this PiMutex ended without unlocking it")
}

// The holder is the thread whose id is in `word`. No guard is made for a mutex whose previous
// holder died.
raw_mutex!(unsafe RawPiMutex: GuardNoSend, timed);

//! A wrapper for libc's robust mutex, which tells the next locker if its owner died.
//!
//! When a thread dies, the kernel finds the mutexes that it held by walking its *robust list*. A
//! thread can register only one such list, and libc has already done so. That is why this is the
//! one lock that sync-kit does not implement itself.

use std::cell::UnsafeCell;
use std::io;
use std::mem::MaybeUninit;
use std::ptr::NonNull;
use std::time::{Duration, Instant};

use sync_raw::internal::sys::Clock;
use sync_raw::internal::wait::{Deadline, HEARTBEAT};

/// The bit that means "robust" in musl's `pthread_mutexattr_t`, and in the first word of its mutex.
const MUSL_ROBUST: u32 = 4;

/// A robust, process-shared, error-checking pthread mutex.
#[repr(transparent)]
pub(crate) struct Robust(UnsafeCell<libc::pthread_mutex_t>);

// SAFETY: a mutex that threads share is accessed only through pthread functions, which are
// thread-safe.
unsafe impl Sync for Robust {}

/// How long an operation may wait: not at all, or until a deadline.
#[derive(Clone, Copy)]
pub(crate) enum Patience {
    None,
    Until(Deadline),
}

/// The result of an attempt to lock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Attempt {
    Locked,
    /// Locked, but the last owner died. Call `mark_consistent` before unlocking.
    OwnerDied,
    /// The calling thread already holds the mutex.
    HeldByCaller,
    /// The mutex is held, and the attempt timed out or was not allowed to wait.
    Busy,
}

impl Attempt {
    #[inline]
    fn of(status: libc::c_int) -> Self {
        match status {
            0 => Self::Locked,
            libc::EOWNERDEAD => Self::OwnerDied,
            libc::EDEADLK => Self::HeldByCaller,
            libc::EBUSY | libc::ETIMEDOUT => Self::Busy,
            _ => failed("pthread_mutex_lock", status),
        }
    }
}

impl Robust {
    /// Initializes the mutex. No other thread or process may have access to it yet.
    pub(crate) fn init(&self) {
        let mut storage = MaybeUninit::uninit();
        let attributes = storage.as_mut_ptr();
        // SAFETY: the attributes are set up before use, and the mutex is not in use.
        unsafe {
            expect("pthread_mutexattr_init", libc::pthread_mutexattr_init(attributes));
            expect(
                "pthread_mutexattr_settype",
                libc::pthread_mutexattr_settype(attributes, libc::PTHREAD_MUTEX_ERRORCHECK),
            );
            expect(
                "pthread_mutexattr_setpshared",
                libc::pthread_mutexattr_setpshared(attributes, libc::PTHREAD_PROCESS_SHARED),
            );
            match libc::pthread_mutexattr_setrobust(attributes, libc::PTHREAD_MUTEX_ROBUST) {
                // musl refuses if the kernel gives this process no robust list. Set the bit by
                // hand: the mutex still works as a lock, and other processes may have a list.
                1.. if cfg!(target_env = "musl") => *attributes.cast::<u32>() |= MUSL_ROBUST,
                status => expect("pthread_mutexattr_setrobust", status),
            }
            expect("pthread_mutex_init", libc::pthread_mutex_init(self.0.get(), attributes));
            libc::pthread_mutexattr_destroy(attributes);
        }
    }

    /// # Safety
    ///
    /// If this takes the lock, the mutex's memory must stay mapped until it is unlocked, because
    /// the mutex is then a node of the thread's robust list.
    #[inline]
    pub(crate) unsafe fn try_lock(&self) -> Attempt {
        // SAFETY: the mutex was set up when its object was made.
        Attempt::of(unsafe { libc::pthread_mutex_trylock(self.0.get()) })
    }

    /// After `try_lock` has returned `Busy`, finds out whether the calling thread is the holder.
    /// glibc's `trylock` has reported that already. Other libcs report it only from a blocking
    /// lock, so this calls the timed lock with a deadline in the past. That may also take the lock.
    ///
    /// # Safety
    ///
    /// As for [`try_lock`](Self::try_lock).
    #[inline]
    pub(crate) unsafe fn check_if_own(&self) -> Attempt {
        if cfg!(target_env = "gnu") {
            return Attempt::Busy;
        }
        // SAFETY: the caller keeps the memory mapped while the mutex is held.
        Attempt::of(unsafe { self.lock_by(Duration::ZERO) })
    }

    /// Waits for the mutex until `deadline`. Each sleep lasts at most `HEARTBEAT` (250 ms), because
    /// a wake-up can be lost:
    ///
    /// 1. The holder unlocks, and wakes one waiter.
    /// 2. Another thread takes the mutex without waiting, so the mutex does not record that it has
    ///    waiters.
    /// 3. The woken waiter is killed before it can record that again. No unlock wakes the other
    ///    waiters.
    ///
    /// # Safety
    ///
    /// As for [`try_lock`](Self::try_lock).
    #[cold]
    pub(crate) unsafe fn lock_until(&self, deadline: Deadline) -> Attempt {
        loop {
            let now = Instant::now();
            let span = deadline.cap(now + HEARTBEAT).saturating_duration_since(now);
            // SAFETY: the caller keeps the memory mapped while the mutex is held.
            unsafe {
                match Attempt::of(self.lock_by(clock_after(span))) {
                    Attempt::Busy if !deadline.has_passed() => {}
                    // After a timeout, glibc leaves this mutex recorded as the thread's pending
                    // robust operation. When the thread exits, the kernel may then write to
                    // whatever is mapped at that address. A `try_lock` clears the record.
                    Attempt::Busy => return self.try_lock(),
                    attempt => return attempt,
                }
            }
        }
    }

    /// Calls libc's timed lock, and returns its status. `end` is an absolute time on [`CLOCK`].
    ///
    /// # Safety
    ///
    /// As for [`try_lock`](Self::try_lock).
    unsafe fn lock_by(&self, end: Duration) -> libc::c_int {
        let end = [end.as_secs() as Time, end.subsec_nanos() as Time];
        // SAFETY: the mutex was set up when its object was made.
        unsafe { timed_lock(self.0.get(), &end) }
    }

    /// Tells libc that the mutex is usable again. Call it while holding the mutex, after
    /// `OwnerDied`.
    pub(crate) fn mark_consistent(&self) {
        // SAFETY: the mutex is set up, and libc checks the rest.
        expect("pthread_mutex_consistent", unsafe { libc::pthread_mutex_consistent(self.0.get()) });
    }

    /// Does nothing if the caller is not the holder.
    #[inline]
    pub(crate) fn unlock(&self) {
        // SAFETY: the mutex is set up, and of the kind that checks its owner.
        unsafe { libc::pthread_mutex_unlock(self.0.get()) };
    }
}

// On 32-bit targets libc has two layouts of `timespec`, and the one with 32-bit seconds overflows
// in 2038 on the wall clock. So each branch declares the exact symbol that it calls, with the
// integer type (`Time`) that this symbol expects.
cfg_select! {
    target_env = "gnu" => {
        const CLOCK: Clock = Clock::Monotonic;
        type Time = cfg_select! {
            any(target_arch = "riscv32", target_arch = "x86_64") => { i64 }
            _ => { libc::c_long }
        };

        unsafe fn timed_lock(mutex: *mut libc::pthread_mutex_t, end: &[Time; 2]) -> libc::c_int {
            unsafe extern "C" {
                fn pthread_mutex_clocklock(
                    mutex: *mut libc::pthread_mutex_t,
                    clock: libc::clockid_t,
                    end: &[Time; 2],
                ) -> libc::c_int;
            }
            // SAFETY: the caller passes a pointer to an initialized mutex.
            unsafe { pthread_mutex_clocklock(mutex, libc::CLOCK_MONOTONIC, end) }
        }
    }
    _ => {
        const CLOCK: Clock = Clock::Realtime;
        type Time = cfg_select! {
            target_env = "musl" => { i64 }
            _ => { libc::time_t }
        };

        unsafe extern "C" {
            #[cfg_attr(
                all(target_env = "musl", target_pointer_width = "32", not(target_arch = "riscv32")),
                link_name = "__pthread_mutex_timedlock_time64"
            )]
            fn pthread_mutex_timedlock(mutex: *mut libc::pthread_mutex_t, end: &[Time; 2]) -> libc::c_int;
        }
        use pthread_mutex_timedlock as timed_lock;
    }
}

fn clock_after(span: Duration) -> Duration {
    CLOCK.after(span).unwrap_or_default()
}

/// Calls `work` while this thread holds a temporary robust mutex. `work` must not unwind.
fn with_own_mutex<R>(work: impl FnOnce(&Robust) -> R) -> R {
    // SAFETY: `pthread_mutex_t` consists of integers and raw pointers, so all zeroes is valid.
    let mutex = Robust(unsafe { std::mem::zeroed() });
    mutex.init();
    // SAFETY: `mutex` is unlocked below, before it goes out of scope, and `work` does not unwind.
    unsafe { mutex.try_lock() };
    let result = work(&mutex);
    mutex.unlock();
    result
}

/// A pointer to the head of a thread's robust list with musl, and `None` with any other libc.
///
/// Unlike glibc, musl leaves the parent's mutexes on the list in the child of a `fork`. The child's
/// next lock would write to their links, and its exit would release them while the parent holds
/// them.
#[derive(Clone, Copy)]
pub(crate) struct ThreadList(Option<NonNull<*mut libc::c_void>>);

impl ThreadList {
    pub(crate) const UNKNOWN: Self = Self(None);

    pub(crate) fn own() -> Self {
        if !cfg!(target_env = "musl") {
            return Self::UNKNOWN;
        }
        // SAFETY: the fourth pointer-sized field of musl's mutex is its link to the previous list
        // node. In the most recently locked mutex, that link points to the head.
        with_own_mutex(|mutex| Self(unsafe { mutex.0.get().cast::<Option<_>>().add(3).read() }))
    }

    /// Empties the list.
    ///
    /// # Safety
    ///
    /// The list must be this thread's, and this thread must have just come out of a `fork` as the
    /// child.
    pub(crate) unsafe fn forget_inherited(self) {
        if let Some(head) = self.0 {
            // SAFETY: `head` belongs to this thread, as the caller guarantees. The head of an empty
            // list points to itself.
            unsafe { head.write(head.as_ptr().cast()) };
        }
    }
}

/// Whether the kernel will tell others if this thread dies while it holds a
/// [`Mutex`](crate::Mutex), or is in the middle of a [`Mailbox`](crate::Mailbox) call.
///
/// It will not under qemu-user, or under a seccomp filter that refuses `set_robust_list`.
/// Everything else works there, but whatever a dead process held stays locked.
///
/// ```
/// # mod sync_kit { pub use sync_shared as shared; }
/// if !sync_kit::shared::deaths_are_detected() {
///     eprintln!("a worker that is killed may hang the others");
/// }
/// ```
pub fn deaths_are_detected() -> bool {
    // musl registers a thread's robust list with the kernel only when the thread first locks a
    // robust mutex.
    with_own_mutex(|_| ());
    let (mut head, mut length) = (0_usize, 0_usize);
    // SAFETY: `get_robust_list` writes only to `head` and `length`. `set_robust_list` changes
    // nothing: the kernel rejects a length of 0 with `EINVAL`, unless a filter rejects the call
    // first.
    unsafe {
        match libc::syscall(libc::SYS_get_robust_list, 0, &raw mut head, &raw mut length) {
            0 if head == 0 => false,
            _ => {
                libc::syscall(libc::SYS_set_robust_list, 0_usize, 0_usize) == -1
                    && io::Error::last_os_error().raw_os_error() == Some(libc::EINVAL)
            }
        }
    }
}

fn expect(call: &str, status: libc::c_int) {
    if status != 0 {
        failed(call, status);
    }
}

#[cold]
fn failed(call: &str, status: libc::c_int) -> ! {
    panic!("{call} failed: {}", io::Error::from_raw_os_error(status))
}

//! libc's robust mutex.
//!
//! The kernel learns of a dead owner from one list for each thread, and libc owns that list. So this
//! is the one lock that we do not write ourselves.

use std::cell::UnsafeCell;
use std::io;
use std::mem::MaybeUninit;
use std::ptr::NonNull;
use std::time::{Duration, Instant};

use sync_raw::internal::sys::Clock;
use sync_raw::internal::wait::{Deadline, HEARTBEAT};

/// The bit of musl's attributes, and of the first word of its mutex.
const MUSL_ROBUST: u32 = 4;

#[repr(transparent)]
pub(crate) struct Robust(UnsafeCell<libc::pthread_mutex_t>);

// SAFETY: only pthread calls touch it.
unsafe impl Sync for Robust {}

#[derive(Clone, Copy)]
pub(crate) enum Patience {
    None,
    Until(Deadline),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Attempt {
    Locked,
    /// Locked, but the last owner died. Call `mark_consistent` before unlocking.
    Inherited,
    HeldByCaller,
    Busy,
}

impl Attempt {
    #[inline]
    fn of(status: libc::c_int) -> Self {
        match status {
            0 => Self::Locked,
            libc::EOWNERDEAD => Self::Inherited,
            libc::EDEADLK => Self::HeldByCaller,
            libc::EBUSY | libc::ETIMEDOUT => Self::Busy,
            _ => failed("pthread_mutex_lock", status),
        }
    }
}

impl Robust {
    /// For a mutex that nobody else can see yet.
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
                // musl refuses where the kernel has no robust list. The mutex works all the same, and
                // other processes may have one.
                1.. if cfg!(target_env = "musl") => *attributes.cast::<u32>() |= MUSL_ROBUST,
                status => expect("pthread_mutexattr_setrobust", status),
            }
            expect("pthread_mutex_init", libc::pthread_mutex_init(self.0.get(), attributes));
            libc::pthread_mutexattr_destroy(attributes);
        }
    }

    /// # Safety
    ///
    /// If this takes the lock, the memory stays mapped until it is unlocked: the thread's list runs
    /// through it.
    #[inline]
    pub(crate) unsafe fn try_lock(&self) -> Attempt {
        // SAFETY: the mutex was set up when its object was made.
        Attempt::of(unsafe { libc::pthread_mutex_trylock(self.0.get()) })
    }

    /// For a caller that has found it `Busy`. Only glibc's `trylock` tells the owner apart, but every
    /// libc's timed lock does.
    ///
    /// # Safety
    ///
    /// As for [`try_lock`](Self::try_lock).
    #[inline]
    pub(crate) unsafe fn ask_if_own(&self) -> Attempt {
        if cfg!(target_env = "gnu") {
            return Attempt::Busy;
        }
        // SAFETY: the caller's promise is the same.
        Attempt::of(unsafe { self.lock_by(Duration::ZERO) })
    }

    /// The wait is made of short ones. A waiter that is killed just after its wake takes that wake
    /// with it, and if another thread has had the lock meanwhile, nothing wakes the rest.
    ///
    /// # Safety
    ///
    /// As for [`try_lock`](Self::try_lock).
    #[cold]
    pub(crate) unsafe fn lock_until(&self, deadline: Deadline) -> Attempt {
        loop {
            let now = Instant::now();
            let span = deadline.cap(now + HEARTBEAT).saturating_duration_since(now);
            // SAFETY: the caller's promise is the same.
            unsafe {
                match Attempt::of(self.lock_by(clock_after(span))) {
                    Attempt::Busy if !deadline.has_passed() => {}
                    // A lock that times out leaves glibc's thread pointing at the mutex, and when the
                    // thread ends the kernel may write to whatever is there by then. This clears that.
                    Attempt::Busy => return self.try_lock(),
                    attempt => return attempt,
                }
            }
        }
    }

    /// `end` is a reading of [`CLOCK`].
    ///
    /// # Safety
    ///
    /// As for [`try_lock`](Self::try_lock).
    unsafe fn lock_by(&self, end: Duration) -> libc::c_int {
        let end = [end.as_secs() as Time, end.subsec_nanos() as Time];
        // SAFETY: the mutex was set up when its object was made.
        unsafe { timed_lock(self.0.get(), &end) }
    }

    /// For a holder whose attempt was `Inherited`.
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

// On a 32-bit machine libc has two kinds of `timespec`, and the short one ends in 2038 by the wall clock.
// So these name their symbol, and the kind that it takes.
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
            // SAFETY: the caller gives a mutex.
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
    CLOCK.after(span).and_then(|end| end.try_into().ok()).unwrap_or_default()
}

/// Calls `look` while this thread holds a mutex that nobody else has.
fn with_own_mutex<R>(look: impl FnOnce(&Robust) -> R) -> R {
    // SAFETY: it is plain integers and pointers.
    let mutex = Robust(unsafe { std::mem::zeroed() });
    mutex.init();
    // SAFETY: it is unlocked below, and `look` does not unwind.
    unsafe { mutex.try_lock() };
    let result = look(&mutex);
    mutex.unlock();
    result
}

/// The head of a thread's list in musl, which unlike glibc leaves the parent's mutexes on it in the child of a
/// `fork`. The child's next lock would write into them, and its end would free them.
#[derive(Clone, Copy)]
pub(crate) struct ThreadList(Option<NonNull<*mut libc::c_void>>);

impl ThreadList {
    pub(crate) const UNKNOWN: Self = Self(None);

    pub(crate) fn own() -> Self {
        if !cfg!(target_env = "musl") {
            return Self::UNKNOWN;
        }
        // SAFETY: the fourth pointer of musl's mutex links back, and that of the newest leads to the head.
        with_own_mutex(|mutex| Self(unsafe { mutex.0.get().cast::<Option<_>>().add(3).read() }))
    }

    /// # Safety
    ///
    /// The list is this thread's, which has just come out of a `fork` as the child.
    pub(crate) unsafe fn forget_inherited(self) {
        if let Some(head) = self.0 {
            // SAFETY: the caller promises it. An empty list points to itself.
            unsafe { head.write(head.as_ptr().cast()) };
        }
    }
}

/// Whether the kernel will tell others if this thread dies while it holds a [`Mutex`](crate::Mutex), or is in
/// the middle of a [`Mailbox`](crate::Mailbox) call.
///
/// It will not under qemu-user, or under a filter that refuses `set_robust_list`. All else works there, but
/// what a dead process held stays locked.
///
/// ```
/// # mod sync_kit { pub use sync_shared as shared; }
/// if !sync_kit::shared::deaths_are_detected() {
///     eprintln!("a worker that is killed may hang the others");
/// }
/// ```
pub fn deaths_are_detected() -> bool {
    // musl gives the kernel its list at a thread's first lock.
    with_own_mutex(|_| ());
    let (mut head, mut length) = (0_usize, 0_usize);
    // SAFETY: the first call writes to the two words. The kernel refuses the second for its length,
    // unless a filter does so first.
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

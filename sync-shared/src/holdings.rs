//! A per-thread list of the shared mutexes that the thread holds. It is needed in two cases.
//!
//! **The thread exits with a leaked guard.** The kernel then releases the mutex, although
//! references to the data may still exist. So the thread first calls [`Lender::retire`] on every
//! mutex in its list. That must happen after all thread-local destructors, which may still use or
//! drop guards:
//!
//! 1. The destructor of `EXIT_HOOK` runs, somewhere among those of the other thread-locals. It sets
//!    `is_exiting`, and keeps the pthread key of `LAST_CALL` set only if the list is not empty. Any
//!    lock after that sets the key again.
//! 2. libc runs the key's destructor, `retire_all`, after the thread-local destructors.
//!
//! **The thread calls `fork`.** The child inherits the guards, but the mutexes still belong to the
//! parent's thread. So the child empties its list and increments `generation`. Each guard records
//! the generation in which it was made, and dropping one from another generation does nothing.

use std::cell::Cell;
use std::ffi::c_void;
use std::num::NonZeroUsize;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr};
use std::{iter, mem, thread};

use rustix::process::{Pid, getpid};
use sync_raw::internal::sys::last_call::LastCall;

use crate::lender::Lender;
use crate::robust::ThreadList;

struct Holdings {
    /// The lender of the most recently locked mutex, or null. `Lender::next` links the rest. Each
    /// lender stays alive while its mutex is held.
    first: Cell<*mut Lender>,
    /// Zero until the thread first locks a shared mutex, then 1. Incremented in the child of each
    /// later `fork`.
    generation: Cell<usize>,
    /// libc's own list of this thread's robust mutexes, which with musl the child of a `fork` must
    /// empty.
    libc_list: Cell<ThreadList>,
    /// The parent's process id, while this thread is inside `fork`. In the child, the program's own
    /// `pthread_atfork` handlers may run before ours and use a mutex. `notice_fork` detects that
    /// case by comparing this with `getpid()`.
    forking: Cell<Option<Pid>>,
    /// Whether the thread has begun to exit. Set by `begin_exit`, and never cleared.
    is_exiting: Cell<bool>,
    /// Whether `generation` is non-zero and the thread is neither forking nor exiting. Cached so
    /// that the fast paths test a single flag.
    is_routine: Cell<bool>,
}

/// A thread-local whose destructor tells this module that the thread is exiting.
struct ExitHook;

thread_local! {
    static HOLDINGS: Holdings = const {
        Holdings {
            first: Cell::new(ptr::null_mut()),
            generation: Cell::new(0),
            libc_list: Cell::new(ThreadList::UNKNOWN),
            forking: Cell::new(None),
            is_exiting: Cell::new(false),
            is_routine: Cell::new(false),
        }
    };
    static EXIT_HOOK: ExitHook = const { ExitHook };
    static HAS_LAST_CALL: Cell<bool> = const { Cell::new(false) };
}

static LAST_CALL: LastCall = LastCall::new(retire_all, &HAS_LAST_CALL);

/// A guard's entry in its thread's [`Holdings`]: a tagged pointer to the mutex's lender.
///
/// The lender's alignment leaves the low bits (`TAGS`) free. Bit 0 is `WAS_PANICKING`, and the
/// others hold the low bits of the generation. This packing keeps a guard at two words. A larger
/// guard is copied through memory, which stalls the CPU for as long as the lock itself takes.
#[derive(Clone, Copy)]
pub(crate) struct Hold(NonNull<Lender>);

/// Set if the thread was already panicking when it locked the mutex.
const WAS_PANICKING: usize = 1;
const ONE_GENERATION: usize = 2;
const TAGS: usize = align_of::<Lender>() - 1;

/// Returns the calling thread's `Holdings` in one copy of this crate. A program and its plugins may
/// each link a copy, with separate thread-locals.
type Finder = extern "C" fn() -> NonNull<c_void>;

extern "C" fn find_own() -> NonNull<c_void> {
    HOLDINGS.with(|holdings| NonNull::from(holdings).cast())
}

/// Skips the store if `place` already has `value`, as it usually does. Other cores then keep their
/// copies of the cache line.
#[inline]
fn store_if_changed<T>(place: &AtomicPtr<T>, value: *mut T) {
    if place.load(Relaxed) != value {
        place.store(value, Relaxed);
    }
}

impl Hold {
    /// Adds `lender` to this thread's list.
    ///
    /// # Safety
    ///
    /// This thread must have just locked the mutex of `lender`. The lender must stay alive until
    /// [`end`](Self::end) is called (for ever, if it is not), and for as long as the result is
    /// used.
    #[inline]
    pub(crate) unsafe fn begin(lender: &Lender) -> Self {
        let lender_at = NonNull::from(lender);
        let generation = HOLDINGS.with(|holdings| {
            if !holdings.is_routine.get() {
                holdings.prepare_for_hold();
            }
            store_if_changed(&lender.next, holdings.first.replace(lender_at.as_ptr()));
            holdings.tag()
        });
        store_if_changed(&lender.finder, find_own as Finder as *mut ());
        let tags = generation | if thread::panicking() { WAS_PANICKING } else { 0 };
        Self(lender_at.map_addr(|address| address | tags))
    }

    #[inline]
    pub(crate) fn lender(self) -> *const Lender {
        self.0.as_ptr().map_addr(|address| address & !TAGS)
    }

    /// Whether the thread has started to panic since it locked the mutex. A guard that was taken
    /// during unwinding, in a destructor, is not interrupted by that panic.
    #[inline]
    pub(crate) fn is_interrupted(self) -> bool {
        thread::panicking() && self.0.addr().get() & WAS_PANICKING == 0
    }

    /// Whether this hold was made in the current generation of `holdings`.
    #[inline]
    fn is_from(self, holdings: &Holdings) -> bool {
        self.0.addr().get() & TAGS & !WAS_PANICKING == holdings.tag()
    }

    /// Calls `work` with the holdings that list this hold, which may belong to another copy of this
    /// crate, and returns true. If the hold was inherited across a `fork`, and so is the parent's,
    /// returns false without calling `work`.
    #[cold]
    fn if_own(self, work: impl FnOnce(&Holdings, &Lender)) -> bool {
        // SAFETY: the lender is alive, and `begin` stored a `Finder` in it. A `Hold` is not `Send`,
        // so the finder returns the holdings of the thread that locked, which is this one.
        let (lender, holdings) = unsafe {
            let lender = &*self.lender();
            let find = mem::transmute::<*mut (), Finder>(lender.finder.load(Relaxed));
            (lender, find().cast::<Holdings>().as_ref())
        };
        holdings.notice_fork();
        self.is_from(holdings).then(|| work(holdings, lender)).is_some()
    }

    /// Whether this process is the child of a `fork` that happened after the mutex was locked.
    pub(crate) fn is_inherited(self) -> bool {
        !self.if_own(|_, _| ())
    }

    /// Removes the mutex from this thread's list. Call it before unlocking. If the hold was
    /// inherited across a `fork`, this does nothing and returns false, and the caller must not
    /// unlock.
    #[inline]
    pub(crate) fn end(self) -> bool {
        let is_newest = HOLDINGS.with(|holdings| {
            let is_newest = ptr::eq(holdings.first.get(), self.lender())
                && holdings.is_routine.get()
                && self.is_from(holdings);
            if is_newest {
                // SAFETY: the caller of `begin` keeps the lender alive until this call.
                holdings.first.set(unsafe { &*self.lender() }.next.load(Relaxed));
            }
            is_newest
        });
        is_newest || self.if_own(Holdings::unlink)
    }
}

impl Holdings {
    fn all(&self) -> impl Iterator<Item = &Lender> {
        // SAFETY: the caller of `Hold::begin` keeps each lender alive while it is in the list.
        let follow = |link: *mut Lender| unsafe { link.as_ref() };
        iter::successors(follow(self.first.get()), move |lender| follow(lender.next.load(Relaxed)))
    }

    /// The generation, shifted and truncated as it is stored in a `Hold`.
    #[inline]
    fn tag(&self) -> usize {
        self.generation.get().wrapping_mul(ONE_GENERATION) & TAGS
    }

    fn unlink(&self, lender: &Lender) {
        if ptr::eq(self.first.get(), lender) {
            self.first.set(lender.next.load(Relaxed));
        } else if let Some(before) =
            self.all().find(|other| ptr::eq(other.next.load(Relaxed), lender))
        {
            before.next.store(lender.next.load(Relaxed), Relaxed);
        }
    }

    fn update_is_routine(&self) {
        let is_set_up = self.generation.get() != 0;
        self.is_routine.set(is_set_up && !self.is_exiting.get() && self.forking.get().is_none());
    }

    /// The slow path of `Hold::begin`: the thread is locking for the first time, forking or
    /// exiting.
    #[cold]
    fn prepare_for_hold(&self) {
        self.notice_fork();
        if self.generation.get() == 0 {
            self.generation.set(1);
            self.libc_list.set(ThreadList::own());
            EXIT_HOOK.with(|_| ());
            // If this first lock happens in a pthread key's destructor, it is too late for
            // `EXIT_HOOK` to be dropped, so set our own key now as well. While `EXIT_HOOK`'s
            // destructor is pending, it keeps a plugin that contains this code loaded.
            LAST_CALL.arrange(NonZeroUsize::MIN);
            watch_forks();
            self.update_is_routine();
        }
        if self.is_exiting.get() {
            retire_after_thread_locals();
        }
    }

    /// Calls `enter_child` if this is the child of a `fork` whose `in_child` handler has not yet
    /// run.
    #[cold]
    fn notice_fork(&self) {
        if self.forking.get().is_some_and(|parent| parent != getpid()) {
            self.enter_child();
        }
    }

    /// Forgets the mutexes that the parent holds. A second call for the same `fork` does nothing.
    fn enter_child(&self) {
        if self.forking.take().is_some() && self.generation.get() != 0 {
            self.generation.set(self.generation.get().saturating_add(1));
            self.first.set(ptr::null_mut());
            // SAFETY: this is the child of a `fork`, and `libc_list` was recorded by this thread.
            unsafe { self.libc_list.get().forget_inherited() };
        }
        self.update_is_routine();
    }

    fn set_forking(&self, process: Option<Pid>) {
        self.forking.set(process);
        self.update_is_routine();
    }
}

/// Registers the `pthread_atfork` handlers, unless that is already done.
fn watch_forks() {
    extern "C" fn before() {
        HOLDINGS.with(|holdings| holdings.set_forking(Some(getpid())));
    }

    extern "C" fn in_parent() {
        HOLDINGS.with(|holdings| holdings.set_forking(None));
    }

    extern "C" fn in_child() {
        HOLDINGS.with(Holdings::enter_child);
    }

    // Not a `Once`: if another thread forked while it was running, the child would wait on it for
    // ever. Threads that race here may register the handlers twice, which is harmless.
    static IS_REGISTERED: AtomicBool = AtomicBool::new(false);
    if !IS_REGISTERED.load(Acquire) {
        // SAFETY: the handlers only write to thread-locals that have no destructor.
        let status = unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) };
        IS_REGISTERED.store(status == 0, Release);
    }
}

/// Marks the thread as exiting, and schedules `retire_all` if it still holds a mutex.
fn begin_exit(holdings: &Holdings) {
    holdings.is_exiting.set(true);
    holdings.update_is_routine();
    if holdings.first.get().is_null() {
        LAST_CALL.cancel();
    } else {
        retire_after_thread_locals();
    }
}

impl Drop for ExitHook {
    fn drop(&mut self) {
        HOLDINGS.with(begin_exit);
    }
}

/// The destructor of `LAST_CALL`'s pthread key. Retires every mutex that the thread still holds.
extern "C" fn retire_all(_: *mut c_void) {
    HOLDINGS.with(|holdings| {
        if !holdings.is_exiting.get() {
            // `EXIT_HOOK` has not been dropped. With musl, thread-locals are dropped by another
            // key's destructor, which may come later in this round of key destructors. So leave the
            // mutexes until the next round.
            return begin_exit(holdings);
        }
        LAST_CALL.cancel();
        // SAFETY: this thread holds these mutexes, and has run all the destructors that could drop
        // their guards.
        holdings.all().for_each(|lender| unsafe { lender.retire() });
        holdings.first.set(ptr::null_mut());
    });
}

/// Schedules `retire_all`. It cannot run now, because the destructors of other thread-locals may
/// still use and drop guards. libc runs key destructors after all of those.
fn retire_after_thread_locals() {
    stay_loaded();
    if !LAST_CALL.arrange(NonZeroUsize::MIN) {
        eprintln!(
            "a thread is ending with a shared Mutex, and libc has no key left to guard its data"
        );
        std::process::abort();
    }
}

/// Prevents `dlclose` from ever unloading the library that contains this code. A pending
/// thread-local destructor keeps its library loaded, but a pending key destructor does not.
fn stay_loaded() {
    static IS_DONE: AtomicBool = AtomicBool::new(false);
    if IS_DONE.load(Acquire) {
        return;
    }
    #[cfg(not(target_feature = "crt-static"))]
    // SAFETY: all zeroes is a valid `Dl_info`, and a successful `dladdr` sets `dli_fname`. With
    // `RTLD_NOLOAD`, `dlopen` loads nothing.
    unsafe {
        let mut found: libc::Dl_info = std::mem::zeroed();
        if libc::dladdr(retire_all as *const c_void, &raw mut found) != 0 {
            libc::dlopen(
                found.dli_fname,
                libc::RTLD_LAZY | libc::RTLD_NOLOAD | libc::RTLD_NODELETE,
            );
        }
    }
    IS_DONE.store(true, Release);
}

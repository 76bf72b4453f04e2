//! The shared mutexes that a thread holds, for its end and for `fork`.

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
    /// The newest, which links to the rest. Each stays alive while its mutex is held.
    first: Cell<*mut Lender>,
    /// Zero until the thread first locks, and one more in the child of each `fork`.
    generation: Cell<usize>,
    libc_list: Cell<ThreadList>,
    /// The process that is in a `fork`. The program's own handlers may run before ours in the child.
    forking: Cell<Option<Pid>>,
    is_ending: Cell<bool>,
    /// Whether the thread is set up, and neither forking nor ending.
    is_routine: Cell<bool>,
}

/// Its destructor starts the thread's end.
struct End;

thread_local! {
    static HOLDINGS: Holdings = const {
        Holdings {
            first: Cell::new(ptr::null_mut()),
            generation: Cell::new(0),
            libc_list: Cell::new(ThreadList::UNKNOWN),
            forking: Cell::new(None),
            is_ending: Cell::new(false),
            is_routine: Cell::new(false),
        }
    };
    static END: End = const { End };
    static HAS_LAST_CALL: Cell<bool> = const { Cell::new(false) };
}

static LAST_CALL: LastCall = LastCall::new(retire_all, &HAS_LAST_CALL);

/// A guard's entry in its thread's holdings: the address of the lender, with the rest in the bits that
/// its alignment leaves free. A guard of more than two words is copied through memory, in a way that
/// stalls the CPU for as long as the lock itself takes.
#[derive(Clone, Copy)]
pub(crate) struct Hold(NonNull<Lender>);

const WAS_PANICKING: usize = 1;
const ONE_GENERATION: usize = 2;
const TAGS: usize = align_of::<Lender>() - 1;

/// The holdings of the calling thread, in one copy of this crate.
type Finder = extern "C" fn() -> NonNull<c_void>;

extern "C" fn find_own() -> NonNull<c_void> {
    HOLDINGS.with(|holdings| NonNull::from(holdings).cast())
}

/// Leaves the line with the other cores if the value is there already, as it mostly is.
#[inline]
fn set<T>(place: &AtomicPtr<T>, value: *mut T) {
    if place.load(Relaxed) != value {
        place.store(value, Relaxed);
    }
}

impl Hold {
    /// # Safety
    ///
    /// This thread has just locked the mutex of `lender`, which stays alive until [`end`](Self::end), or
    /// for good, and for as long as the result is used.
    #[inline]
    pub(crate) unsafe fn begin(lender: &Lender) -> Self {
        let lender_at = NonNull::from(lender);
        let generation = HOLDINGS.with(|holdings| {
            if !holdings.is_routine.get() {
                holdings.prepare_for_hold();
            }
            set(&lender.next, holdings.first.replace(lender_at.as_ptr()));
            holdings.tag()
        });
        set(&lender.finder, find_own as Finder as *mut ());
        let tags = generation | if thread::panicking() { WAS_PANICKING } else { 0 };
        Self(lender_at.map_addr(|address| address | tags))
    }

    #[inline]
    pub(crate) fn lender(self) -> *const Lender {
        self.0.as_ptr().map_addr(|address| address & !TAGS)
    }

    /// A guard that was taken during a panic is not interrupted by it.
    #[inline]
    pub(crate) fn is_interrupted(self) -> bool {
        thread::panicking() && self.0.addr().get() & WAS_PANICKING == 0
    }

    #[inline]
    fn is_from(self, holdings: &Holdings) -> bool {
        self.0.addr().get() & TAGS & !WAS_PANICKING == holdings.tag()
    }

    /// Calls `work` with the holdings that have it, unless it is from before a `fork`, and so the parent's.
    #[cold]
    fn if_own(self, work: impl FnOnce(&Holdings, &Lender)) -> bool {
        // SAFETY: the lender is alive, and `begin` has put a finder in it. A hold cannot leave its thread.
        let (lender, holdings) = unsafe {
            let lender = &*self.lender();
            let find = mem::transmute::<*mut (), Finder>(lender.finder.load(Relaxed));
            (lender, find().cast::<Holdings>().as_ref())
        };
        holdings.notice_fork();
        self.is_from(holdings).then(|| work(holdings, lender)).is_some()
    }

    pub(crate) fn is_inherited(self) -> bool {
        !self.if_own(|_, _| ())
    }

    /// Before the unlock. Returns false, having done nothing, if it is inherited.
    #[inline]
    pub(crate) fn end(self) -> bool {
        let is_newest = HOLDINGS.with(|holdings| {
            let is_newest = ptr::eq(holdings.first.get(), self.lender())
                && holdings.is_routine.get()
                && self.is_from(holdings);
            if is_newest {
                // SAFETY: the lender is alive.
                holdings.first.set(unsafe { &*self.lender() }.next.load(Relaxed));
            }
            is_newest
        });
        is_newest || self.if_own(Holdings::unlink)
    }
}

impl Holdings {
    fn all(&self) -> impl Iterator<Item = &Lender> {
        // SAFETY: `Hold::begin` was promised that they are alive.
        let follow = |link: *mut Lender| unsafe { link.as_ref() };
        iter::successors(follow(self.first.get()), move |lender| follow(lender.next.load(Relaxed)))
    }

    /// The generation, as a hold has it.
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

    fn review(&self) {
        let is_set_up = self.generation.get() != 0;
        self.is_routine.set(is_set_up && !self.is_ending.get() && self.forking.get().is_none());
    }

    #[cold]
    fn prepare_for_hold(&self) {
        self.notice_fork();
        if self.generation.get() == 0 {
            self.generation.set(1);
            self.libc_list.set(ThreadList::own());
            END.with(|_| ());
            // If this is a key's destructor, `END` is never dropped. It keeps a plugin loaded meanwhile.
            LAST_CALL.arrange(NonZeroUsize::MIN);
            watch_forks();
            self.review();
        }
        if self.is_ending.get() {
            retire_after_thread_locals();
        }
    }

    #[cold]
    fn notice_fork(&self) {
        if self.forking.get().is_some_and(|parent| parent != getpid()) {
            self.enter_child();
        }
    }

    fn enter_child(&self) {
        if self.forking.take().is_some() && self.generation.get() != 0 {
            self.generation.set(self.generation.get().saturating_add(1));
            self.first.set(ptr::null_mut());
            // SAFETY: this is the child, and the list is this thread's.
            unsafe { self.libc_list.get().forget_inherited() };
        }
        self.review();
    }

    fn set_forking(&self, process: Option<Pid>) {
        self.forking.set(process);
        self.review();
    }
}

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

    // A `Once` could be caught halfway by a fork. Registering twice does no harm.
    static IS_REGISTERED: AtomicBool = AtomicBool::new(false);
    if !IS_REGISTERED.load(Acquire) {
        // SAFETY: the handlers only write to thread-locals that have no destructor.
        let status = unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) };
        IS_REGISTERED.store(status == 0, Release);
    }
}

fn begin_end(holdings: &Holdings) {
    holdings.is_ending.set(true);
    holdings.review();
    if holdings.first.get().is_null() {
        LAST_CALL.cancel();
    } else {
        retire_after_thread_locals();
    }
}

impl Drop for End {
    fn drop(&mut self) {
        HOLDINGS.with(begin_end);
    }
}

extern "C" fn retire_all(_: *mut c_void) {
    HOLDINGS.with(|holdings| {
        if !holdings.is_ending.get() {
            // With musl, thread-locals are dropped by another key's destructor, which may be later in this round.
            return begin_end(holdings);
        }
        LAST_CALL.cancel();
        // SAFETY: this thread holds them, and has run all the destructors that could drop their guards.
        holdings.all().for_each(|lender| unsafe { lender.retire() });
        holdings.first.set(ptr::null_mut());
    });
}

/// Later thread-locals may still use and drop guards, but libc's keys come after all of those.
fn retire_after_thread_locals() {
    stay_loaded();
    if !LAST_CALL.arrange(NonZeroUsize::MIN) {
        eprintln!(
            "a thread is ending with a shared Mutex, and libc has no key left to guard its data"
        );
        std::process::abort();
    }
}

/// Unlike a thread-local's destructor, a key's does not keep its library loaded.
fn stay_loaded() {
    static IS_DONE: AtomicBool = AtomicBool::new(false);
    if IS_DONE.load(Acquire) {
        return;
    }
    #[cfg(not(target_feature = "crt-static"))]
    // SAFETY: zeroes are a valid `Dl_info`, whose name the first call sets. The second loads nothing.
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

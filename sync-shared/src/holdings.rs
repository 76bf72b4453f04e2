//! The shared mutexes that a thread holds, for its end and for `fork`.

use std::cell::Cell;
use std::ffi::c_void;
use std::iter;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};

use rustix::process::{Pid, getpid};

use crate::lender::Lender;
use crate::robust::ThreadList;

struct Holdings {
    /// The newest, which links to the rest. Each stays alive while its mutex is held.
    first: Cell<*mut Lender>,
    /// Zero until the thread first locks, and one more in the child of each `fork`.
    generation: Cell<u32>,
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
}

/// A guard's entry in its thread's holdings. It names them, so that another copy of this crate can end it.
pub(crate) struct Hold {
    holdings: NonNull<Holdings>,
    generation: u32,
}

// SAFETY: a shared reference gives access to nothing.
unsafe impl Sync for Hold {}
impl std::panic::UnwindSafe for Hold {}
impl std::panic::RefUnwindSafe for Hold {}

impl Hold {
    /// # Safety
    ///
    /// This thread has just locked the mutex of `lender`, which stays alive until [`end`](Self::end), or
    /// for good.
    #[inline]
    pub(crate) unsafe fn begin(lender: &Lender) -> Self {
        HOLDINGS.with(|holdings| {
            if !holdings.is_routine.get() {
                holdings.prepare_for_hold();
            }
            let next = holdings.first.replace(ptr::from_ref(lender).cast_mut());
            // It is seldom different, and a store would take the line from the other cores.
            if lender.next.load(Relaxed) != next {
                lender.next.store(next, Relaxed);
            }
            Self { holdings: holdings.into(), generation: holdings.generation.get() }
        })
    }

    /// Whether it is from before a `fork`, and so the parent's.
    #[inline]
    pub(crate) fn is_inherited(&mut self) -> bool {
        // SAFETY: a hold cannot leave its thread.
        let holdings = unsafe { self.holdings.as_ref() };
        if !holdings.is_routine.get() {
            holdings.notice_fork();
        }
        holdings.generation.get() != self.generation
    }

    /// For a hold that is not inherited, before the unlock.
    #[inline]
    pub(crate) fn end(&mut self, lender: &Lender) {
        // SAFETY: a hold cannot leave its thread.
        let holdings = unsafe { self.holdings.as_ref() };
        if ptr::eq(holdings.first.get(), lender) {
            holdings.first.set(lender.next.load(Relaxed));
        } else {
            holdings.unlink(lender);
        }
    }
}

impl Holdings {
    fn all(&self) -> impl Iterator<Item = &Lender> {
        // SAFETY: `Hold::begin` was promised that they are alive.
        let follow = |link: *mut Lender| unsafe { link.as_ref() };
        iter::successors(follow(self.first.get()), move |lender| follow(lender.next.load(Relaxed)))
    }

    #[cold]
    fn unlink(&self, lender: &Lender) {
        if let Some(before) = self.all().find(|other| ptr::eq(other.next.load(Relaxed), lender)) {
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

impl Drop for End {
    fn drop(&mut self) {
        HOLDINGS.with(|holdings| {
            holdings.is_ending.set(true);
            holdings.review();
            if !holdings.first.get().is_null() {
                retire_after_thread_locals();
            }
        });
    }
}

extern "C" fn retire_all(_: *mut c_void) {
    HOLDINGS.with(|holdings| {
        // SAFETY: this thread holds them, and has run all the destructors that could drop their guards.
        holdings.all().for_each(|lender| unsafe { lender.retire() });
        holdings.first.set(ptr::null_mut());
    });
}

/// Later thread-locals may still use and drop guards, but libc's keys come after all of those.
fn retire_after_thread_locals() {
    let mark = NonNull::<c_void>::dangling().as_ptr();
    // SAFETY: the key is alive, and any pointer but null makes libc call its destructor.
    if key().map(|key| unsafe { libc::pthread_setspecific(key, mark) }) != Some(0) {
        eprintln!(
            "a thread is ending with a shared Mutex, and libc has no key left to guard its data"
        );
        std::process::abort();
    }
}

/// Unlike a thread-local's destructor, a key's does not keep its library loaded.
fn stay_loaded() {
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
}

fn key() -> Option<libc::pthread_key_t> {
    const NONE: u64 = u64::MAX;
    static KEY: AtomicU64 = AtomicU64::new(NONE);
    if KEY.load(Acquire) == NONE {
        stay_loaded();
        let mut own = 0;
        // SAFETY: the pointer is to a key, and nobody else has seen one that loses the race.
        unsafe {
            if libc::pthread_key_create(&raw mut own, Some(retire_all)) == 0
                && KEY.compare_exchange(NONE, own as u64, AcqRel, Acquire).is_err()
            {
                libc::pthread_key_delete(own);
            }
        }
    }
    KEY.load(Acquire).try_into().ok()
}

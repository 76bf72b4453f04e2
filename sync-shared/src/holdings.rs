//! The shared mutexes that a thread holds, for its end and for `fork`.

use std::cell::Cell;
use std::ffi::c_void;
use std::iter;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::lender::Lender;
use crate::robust::ThreadList;

struct Holdings {
    /// The newest, which links to the rest. Each stays alive while its mutex is held.
    first: Cell<*mut Lender>,
    /// Zero until the thread first locks, and one more in the child of each `fork`.
    generation: Cell<u32>,
    libc_list: Cell<ThreadList>,
}

/// Its destructor starts the thread's end.
struct End;

thread_local! {
    static HOLDINGS: Holdings = const {
        Holdings { first: Cell::new(ptr::null_mut()), generation: Cell::new(0), libc_list: Cell::new(ThreadList::UNKNOWN) }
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
            if holdings.generation.get() == 0 {
                holdings.set_up();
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
        unsafe { self.holdings.as_ref() }.generation.get() != self.generation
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

    #[cold]
    fn set_up(&self) {
        self.generation.set(1);
        self.libc_list.set(ThreadList::own());
        END.with(|_| ());
        // A `Once` could be caught halfway by a fork. Registering twice does no harm.
        static IS_REGISTERED: AtomicBool = AtomicBool::new(false);
        if !IS_REGISTERED.load(Acquire) {
            // SAFETY: the handler only writes to thread-locals that have no destructor.
            let status = unsafe { libc::pthread_atfork(None, None, Some(disown_in_child)) };
            IS_REGISTERED.store(status == 0, Release);
        }
    }
}

extern "C" fn disown_in_child() {
    HOLDINGS.with(|holdings| {
        if let Some(generation @ 2..) = holdings.generation.get().checked_add(1) {
            holdings.generation.set(generation);
            holdings.first.set(ptr::null_mut());
            // SAFETY: this is the child, and the list is this thread's.
            unsafe { holdings.libc_list.get().forget_inherited() };
        }
    });
}

extern "C" fn retire_all(_: *mut c_void) {
    HOLDINGS.with(|holdings| {
        // SAFETY: this thread holds them, and has run all the destructors that could drop their guards.
        holdings.all().for_each(|lender| unsafe { lender.retire() });
        holdings.first.set(ptr::null_mut());
    });
}

/// Later thread-locals may still use and drop guards, but libc's keys come after all of those. The key
/// is set only now, because a thread-local keeps a library loaded and a key does not.
impl Drop for End {
    fn drop(&mut self) {
        // SAFETY: the key is alive, and any pointer but null makes libc call its destructor.
        let set =
            |key| unsafe { libc::pthread_setspecific(key, NonNull::<c_void>::dangling().as_ptr()) };
        if key().map(set) != Some(0) && HOLDINGS.with(|holdings| !holdings.first.get().is_null()) {
            eprintln!(
                "a thread ended holding a shared Mutex, and libc has no key left to guard its data"
            );
            std::process::abort();
        }
    }
}

fn key() -> Option<libc::pthread_key_t> {
    const NONE: u64 = u64::MAX;
    static KEY: AtomicU64 = AtomicU64::new(NONE);
    if KEY.load(Acquire) == NONE {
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

//! What the model knows of each of loom's threads.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::idle::Round;
use super::seq_cst::Fences;

/// Tells the threads of one execution apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ThreadId(u32);

/// All of a thread's bookkeeping. It is a single thread-local, since loom hashes a key on every
/// access to one.
pub(super) struct Thread {
    pub(super) id: ThreadId,
    pub(super) round: RefCell<Round>,
    pub(super) fences: Arc<Fences>,
    #[cfg(not(sync_kit_models))]
    pub(super) plain: super::plain::Own,
}

thread_local! {
    static LAST_ID: Cell<u32> = const { Cell::new(0) };
}

loom::thread_local! {
    static THREAD: Thread = {
        // Ids stay within 1..=2^22, as Linux's thread ids do.
        LAST_ID.set(LAST_ID.get() % (1 << 22) + 1);
        Thread { id: ThreadId(LAST_ID.get()), round: RefCell::default(), fences: Arc::default(), #[cfg(not(sync_kit_models))] plain: Default::default() }
    };
}

/// Calls `visit` with the calling thread's bookkeeping, or with `None` in a thread-local destructor
/// that runs after `THREAD`'s. `visit` must not do anything at which loom switches threads.
pub(super) fn with_thread<R>(visit: impl FnOnce(Option<&Thread>) -> R) -> R {
    let mut visit = Some(visit);
    let mut call = |thread: Option<&Thread>| visit.take().expect("it is called once")(thread);
    THREAD.try_with(|thread| call(Some(thread))).unwrap_or_else(|_| call(None))
}

#[cfg(target_os = "linux")]
pub(crate) fn thread_number() -> u32 {
    THREAD.with(|thread| thread.id.0)
}

//! One word of modelled memory: loom's atomic, and metadata about it that loom does not see.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::parking::{Parker, Sleeper};
use super::seq_cst::History;
use super::thread::ThreadId;

#[derive(Debug)]
pub(super) struct Word {
    pub(super) cell: loom::sync::atomic::AtomicU64,
    pub(super) metadata: Mutex<Metadata>,
}

#[derive(Debug, Default)]
pub(super) struct Metadata {
    /// The last value written.
    pub(super) newest: u64,
    pub(super) history: History,
    /// The thread that last changed the value, or `None` if none has. `Some(None)` is a thread
    /// whose thread-locals are being destroyed, and which therefore has no id.
    pub(super) last_writer: Option<Option<ThreadId>>,
    /// The thread that made the last access, if that was a load.
    pub(super) last_reader: Option<ThreadId>,
    /// Threads that `idle` has parked until the value changes.
    pub(super) spinners: Vec<Arc<Parker>>,
    /// Threads in a futex wait on this word, oldest first.
    pub(super) sleepers: Vec<Arc<Sleeper>>,
}

impl Word {
    pub(super) fn metadata(&self) -> MutexGuard<'_, Metadata> {
        self.metadata.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The last value written. loom does not see this read.
    pub(super) fn newest(&self) -> u64 {
        self.metadata().newest
    }

    /// Whether a load by `thread` must be modelled as a compare-exchange, so that loom does not
    /// miss an interleaving. loom remembers only the last access to a word, so this can happen:
    ///
    /// 1. Thread A loads the word.
    /// 2. Thread B loads it, and loom forgets A's load.
    /// 3. B writes it. loom sees no conflict with A, and never tries B's write before A's load.
    ///
    /// A compare-exchange in step 2 conflicts with A's load, so loom tries both orders. It always
    /// reads the newest value, so it is used only where the load could not have read a stale one:
    /// if the last change to the word, if any, was B's own.
    pub(super) fn load_would_hide_a_race(&self, thread: Option<ThreadId>) -> bool {
        let metadata = self.metadata();
        thread.is_some()
            && metadata.last_reader.is_some_and(|reader| Some(reader) != thread)
            && metadata.last_writer.is_none_or(|writer| writer == thread)
    }

    pub(super) fn unpark_on_change(&self, parker: &Arc<Parker>) {
        self.metadata().spinners.push(Arc::clone(parker));
    }
}

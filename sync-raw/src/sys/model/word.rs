//! One word of modelled memory, with what the model knows of it behind loom's back.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::parking::{Parker, Sleeper};
use super::seq_cst::History;
use super::thread::ThreadId;

#[derive(Debug)]
pub(super) struct Word {
    pub(super) cell: loom::sync::atomic::AtomicU64,
    pub(super) notes: Mutex<Notes>,
}

#[derive(Debug, Default)]
pub(super) struct Notes {
    pub(super) newest: u64,
    pub(super) history: History,
    /// The inner `None` is a thread whose thread-locals are being destroyed.
    pub(super) last_writer: Option<Option<ThreadId>>,
    /// The thread behind the last access, if that was a load.
    pub(super) last_reader: Option<ThreadId>,
    pub(super) spinners: Vec<Arc<Parker>>,
    pub(super) sleepers: Vec<Arc<Sleeper>>,
}

impl Word {
    pub(super) fn notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The last value written, read behind loom's back.
    pub(super) fn newest(&self) -> u64 {
        self.notes().newest
    }

    /// loom remembers only the last access to a word. If this thread loads and then writes, its load
    /// wipes out another thread's, and loom never tries the write first. An exchange in place of the
    /// load is tried both ways, and is the same where no stale value could have been read.
    pub(super) fn load_would_hide_a_race(&self, thread: Option<ThreadId>) -> bool {
        let notes = self.notes();
        thread.is_some()
            && notes.last_reader.is_some_and(|reader| Some(reader) != thread)
            && notes.last_writer.is_none_or(|writer| writer == thread)
    }

    pub(super) fn unpark_on_change(&self, parker: &Arc<Parker>) {
        self.notes().spinners.push(Arc::clone(parker));
    }
}

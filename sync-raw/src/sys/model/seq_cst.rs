//! The rules for `SeqCst` loads and writes, which loom treats as no more than Acquire and Release.
//!
//! All `SeqCst` operations and fences have one total order, which here is the order in which they
//! ran. The memory model then requires a load to see a write (or a later one) in three cases that
//! loom does not know. "Fence" means a `SeqCst` fence.
//!
//! | The write | The load |
//! | --- | --- |
//! | is `SeqCst` | is `SeqCst`, and comes later |
//! | is followed by a fence in its thread | is `SeqCst`, and comes after that fence |
//! | is `SeqCst` | follows a fence in its thread that came after the write |
//!
//! These rules only limit which value the load returns. They make no other memory visible, so a
//! missing Acquire or Release still shows.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};

use super::thread::{Thread, ThreadId};

/// A position in the order in which writes and fences ran.
type Moment = u64;

fn next_moment() -> Moment {
    thread_local!(static LAST: Cell<Moment> = const { Cell::new(0) });
    LAST.set(LAST.get() + 1);
    LAST.get()
}

/// When one thread last ran a `SeqCst` fence.
#[derive(Debug, Default)]
pub(super) struct Fences(AtomicU64);

impl Fences {
    pub(super) fn record_one(&self) {
        self.0.store(next_moment(), Relaxed);
    }

    fn has_one_after(&self, moment: Moment) -> bool {
        self.0.load(Relaxed) > moment
    }
}

#[derive(Debug)]
struct Write {
    bits: u64,
    order: Ordering,
    at: Moment,
    writer: Option<Arc<Fences>>,
}

impl Write {
    /// Whether a load with that `order` must see this write, or a later one.
    fn binds(&self, order: Ordering, reader: Option<&Thread>) -> bool {
        match (self.order, order) {
            (SeqCst, SeqCst) => true,
            (_, SeqCst) => self.writer.as_ref().is_some_and(|fences| fences.has_one_after(self.at)),
            (SeqCst, _) => reader.is_some_and(|reader| reader.fences.has_one_after(self.at)),
            _ => false,
        }
    }
}

/// Whether these rules allow the value that loom chose for a load.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Allowed,
    /// Every write of that value is too old for the load to see.
    Forbidden,
    /// Both a write that is too old and an allowed write have that value. loom does not say which
    /// of them the load read.
    Unclear,
}

/// The writes to one word.
#[derive(Debug, Default)]
pub(super) struct History {
    /// Oldest first, starting with the initial value.
    writes: Vec<Write>,
    /// For each thread that has written the word or read its newest value: the index of the write
    /// that it saw then. loom never gives that thread an earlier write.
    outdated: Vec<(ThreadId, usize)>,
}

impl History {
    pub(super) fn push(&mut self, bits: u64, order: Ordering, writer: Option<&Thread>) {
        let fences = writer.map(|writer| Arc::clone(&writer.fences));
        self.writes.push(Write { bits, order, at: next_moment(), writer: fences });
        self.record_last_seen_by(writer);
    }

    pub(super) fn record_last_seen_by(&mut self, thread: Option<&Thread>) {
        let Some(&Thread { id, .. }) = thread else { return };
        self.outdated.retain(|&(other, _)| other != id);
        self.outdated.push((id, self.writes.len() - 1));
    }

    /// The index of the oldest write that these rules let the load see. `None` if they forbid
    /// nothing that loom might choose.
    fn limit(&self, order: Ordering, reader: Option<&Thread>) -> Option<usize> {
        let own =
            self.outdated.iter().find(|&&(id, _)| reader.is_some_and(|reader| reader.id == id));
        let mut unseen = own.map_or(0, |&(_, outdated)| outdated) + 1..self.writes.len();
        unseen.rfind(|&index| self.writes[index].binds(order, reader))
    }

    pub(super) fn allows_only_the_last(&self, order: Ordering, reader: Option<&Thread>) -> bool {
        self.limit(order, reader) == Some(self.writes.len() - 1)
    }

    pub(super) fn judge(&self, bits: u64, order: Ordering, reader: Option<&Thread>) -> Verdict {
        let (too_old, allowed) = self.writes.split_at(self.limit(order, reader).unwrap_or(0));
        match [too_old, allowed].map(|writes| writes.iter().any(|write| write.bits == bits)) {
            [false, _] => Verdict::Allowed,
            [true, false] => Verdict::Forbidden,
            [true, true] => Verdict::Unclear,
        }
    }
}

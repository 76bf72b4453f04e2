//! The account that a scenario keeps of its waiting threads.

use std::cell::Cell;

use crate::search::actor::Actor;
use crate::search::scheduler::Line;
use crate::search::{MOST_THREADS, Nanos};

/// What each thread is waiting for, if anything.
pub struct Wants<W>([Cell<Option<W>>; MOST_THREADS]);

impl<W: Copy> Wants<W> {
    pub fn new() -> Self {
        Self([const { Cell::new(None) }; _])
    }

    pub fn set(&self, thread: usize, want: Option<W>) {
        self.0[thread].set(want);
    }

    pub fn during<R>(&self, thread: usize, want: W, call: impl FnOnce() -> R) -> R {
        self.set(thread, Some(want));
        let result = call();
        self.set(thread, None);
        result
    }

    pub fn of(&self, thread: usize) -> Option<W> {
        self.0[thread].get()
    }

    pub fn all(&self) -> impl Iterator<Item = W> {
        self.0.iter().filter_map(Cell::get)
    }

    /// For a thread whose call, made at `start`, has succeeded. Fails if it has passed one that was in `line` before then.
    pub fn check_order(&self, actor: &Actor, start: Nanos, line: Line) {
        let scheduler = &actor.scheduler;
        for other in (0..actor.threads()).filter(|&other| self.of(other).is_some()) {
            let since = scheduler.in_line_since(other, line);
            let is_passed =
                since.is_some_and(|since| since + scheduler.conditions.buffering < start);
            actor.check(
                !is_passed,
                format_args!("it has passed thread {other}, which was in line before it came"),
            );
        }
    }
}

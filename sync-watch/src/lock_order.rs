//! Finds a deadlock that has not happened yet.
//!
//! Each time a thread waits, with no timeout, for one lock while it holds another, that order is
//! remembered for as long as both locks exist. An acquisition that would close a cycle panics before
//! it blocks, with the source line of every acquisition in the cycle. So does taking a lock that the
//! thread holds, unless both are reads of a `RecursiveRwLock`.

use std::cell::Cell;
use std::collections::VecDeque;
use std::error::Error;
use std::fmt;
use std::sync::{Arc, PoisonError, RwLock};

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::held::{self, Hold, LockId};
use crate::hooks::Mode;
use crate::site;

/// An order of acquisitions that can deadlock. Its `Display` is the whole report.
#[derive(Debug)]
pub struct Violation {
    /// The new step first.
    cycle: Vec<Step>,
}

/// One lock was asked for while another was held.
#[derive(Clone, Copy, Debug)]
struct Step {
    held: Hold,
    wanted: Hold,
}

impl fmt::Display for Violation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self.cycle.len() {
            1 => "lock order: a thread asks for a lock that it holds, which can deadlock",
            _ => "lock order: these acquisitions form a cycle, which can deadlock",
        })?;
        for (index, step) in self.cycle.iter().enumerate() {
            let [held, wanted] = [step.held, step.wanted].map(|hold| {
                format!("lock #{} at {}", hold.lock.0, site::describe(site::known(hold.site)))
            });
            write!(
                formatter,
                "\n  {} took {held}\n          then {wanted}",
                if index == 0 { "now:    " } else { "earlier:" }
            )?;
        }
        Ok(())
    }
}

impl Error for Violation {}

type Handler = Arc<dyn Fn(&Violation) + Send + Sync>;

static HANDLER: RwLock<Option<Handler>> = RwLock::new(None);

/// Calls `handler` instead of panicking, once for each cycle. The acquisition then goes ahead.
///
/// Without a handler, a violation in the relock of `unlocked` or of a condvar wait aborts the process,
/// because lock_api cannot unwind there.
pub fn set_handler(handler: impl Fn(&Violation) + Send + Sync + 'static) {
    *HANDLER.write().unwrap_or_else(PoisonError::into_inner) = Some(Arc::new(handler));
}

#[derive(Default)]
struct Node {
    after: FxHashMap<LockId, Step>,
    before: FxHashSet<LockId>,
}

type Graph = FxHashMap<LockId, Node>;

static GRAPH: RwLock<Graph> = RwLock::new(Graph::with_hasher(FxBuildHasher));

const RECENT_ORDERS: usize = 64;

thread_local! {
    /// Orders that are in the graph. Ids are never reused, so an entry never turns wrong.
    static RECENT: [Cell<(LockId, LockId)>; RECENT_ORDERS] = const { [const { Cell::new((LockId(0), LockId(0))) }; RECENT_ORDERS] };
    /// How many of the thread's oldest holds count as coming before a new one.
    static ORDERED: Cell<usize> = const { Cell::new(usize::MAX) };
}

/// While this lives, new locks are ordered only after those that were held before.
#[derive(Debug)]
pub(crate) struct Unordered(usize);

impl Unordered {
    pub(crate) fn begin() -> Self {
        Self(ORDERED.replace(held::with(|held| held.len()).unwrap_or(0)))
    }
}

impl Drop for Unordered {
    fn drop(&mut self) {
        ORDERED.set(self.0);
    }
}

#[inline]
#[track_caller]
pub(crate) fn check(wanted: Hold) {
    // The list is not kept borrowed, since a handler may take locks.
    for index in 0..ORDERED.get() {
        let Some(held) = held::with(|held| held.get(index).copied()).flatten() else { return };
        // A recursive reader waits only for a writer that holds the lock, so readers form no cycle.
        let are_harmless = (held.mode, wanted.mode) == (Mode::Recursive, Mode::Recursive)
            || held.lock == wanted.lock
                && (held.mode, wanted.mode) == (Mode::Upgradable, Mode::Recursive);
        if !are_harmless && !is_known(held.lock, wanted.lock) {
            add(Step { held, wanted });
        }
    }
}

#[inline]
fn is_known(first: LockId, second: LockId) -> bool {
    RECENT.with(|recent| {
        let slot =
            &recent[first.0.wrapping_mul(31).wrapping_add(second.0) as usize % RECENT_ORDERS];
        slot.get() == (first, second) || {
            let graph = GRAPH.read().unwrap_or_else(PoisonError::into_inner);
            let is_known = graph.get(&first).is_some_and(|node| node.after.contains_key(&second));
            if is_known {
                slot.set((first, second));
            }
            is_known
        }
    })
}

#[cold]
#[track_caller]
fn add(step: Step) {
    let handler = HANDLER.read().unwrap_or_else(PoisonError::into_inner).clone();
    let mut graph = GRAPH.write().unwrap_or_else(PoisonError::into_inner);
    let way_back = path(&graph, step.wanted.lock, step.held.lock);
    if way_back.is_none() || handler.is_some() {
        graph.entry(step.held.lock).or_default().after.insert(step.wanted.lock, step);
        graph.entry(step.wanted.lock).or_default().before.insert(step.held.lock);
    }
    drop(graph);
    if let Some(way_back) = way_back {
        let violation = Violation { cycle: [step].into_iter().chain(way_back).collect() };
        match handler {
            Some(handler) => handler(&violation),
            None => panic!("{violation}"),
        }
    }
}

/// The fewest steps that lead from one lock to another.
fn path(graph: &Graph, from: LockId, to: LockId) -> Option<VecDeque<Step>> {
    let mut reached_by = FxHashMap::<LockId, Step>::default();
    let mut frontier = VecDeque::from([from]);
    loop {
        let lock = frontier.pop_front()?;
        if lock == to {
            break;
        }
        for (&next, &step) in graph.get(&lock).into_iter().flat_map(|node| &node.after) {
            reached_by.entry(next).or_insert_with(|| {
                frontier.push_back(next);
                step
            });
        }
    }
    let (mut steps, mut lock) = (VecDeque::new(), to);
    while lock != from {
        steps.push_front(reached_by[&lock]);
        lock = reached_by[&lock].held.lock;
    }
    Some(steps)
}

pub(crate) fn forget(lock: LockId) {
    if !GRAPH.read().unwrap_or_else(PoisonError::into_inner).contains_key(&lock) {
        return;
    }
    let mut graph = GRAPH.write().unwrap_or_else(PoisonError::into_inner);
    let node = graph.remove(&lock).unwrap_or_default();
    for neighbour in node.after.keys().chain(&node.before) {
        if let Some(neighbour) = graph.get_mut(neighbour) {
            neighbour.after.remove(&lock);
            neighbour.before.remove(&lock);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hooks::{Tag, Wait};

    #[test]
    fn dropped_locks_leave_the_graph() {
        let take = |tag: &Tag| tag.acquire(Mode::Exclusive, Wait::Unlimited, || true, || true);
        let outer = Tag::new();
        take(&outer);
        (0..1_000).for_each(|_| _ = take(&Tag::new()));
        let graph = GRAPH.read().unwrap();
        assert!(graph.len() == 1 && graph.values().all(|node| node.after.is_empty()));
    }
}

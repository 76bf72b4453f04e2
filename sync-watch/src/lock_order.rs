//! Finds a deadlock that has not happened yet.
//!
//! Each time a thread requests a lock, with no timeout, while it holds another, that order is
//! remembered for as long as both locks exist. An acquisition that would close a cycle panics
//! before it blocks, with the source line of every acquisition in the cycle. So does requesting a
//! lock that the thread already holds, unless it is a recursive read of a lock that the thread is
//! reading.
//!
//! With the feature `lock_classes`, an order between locks that guard different types is remembered
//! for those types, until the program ends. So two paths that take them in opposite orders are
//! found even if they never use the same two locks.

use std::cell::Cell;
use std::collections::VecDeque;
use std::error::Error;
use std::fmt;
use std::sync::{Arc, PoisonError, RwLock};

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::held::{self, Hold, LockId};
use crate::mode::Mode;
use crate::site;

/// An order of acquisitions that can deadlock. Its `Display` is the whole report.
#[derive(Debug)]
pub struct Violation {
    /// The step that closed the cycle comes first.
    cycle: Vec<Step>,
}

/// An edge of the graph: one lock was requested while another was held.
#[derive(Clone, Copy, Debug)]
struct Step {
    held: Hold,
    wanted: Hold,
}

/// One end of a step: a lock (or a class), and a flag. At the held end the flag means that the hold
/// is a read of any kind. At the wanted end it means that the request is a recursive read.
type End = (LockId, bool);

impl Step {
    /// Replaces each lock that has a class by that class. If both are in the same class, the step
    /// stays one between the two locks.
    fn new(held: Hold, wanted: Hold) -> Self {
        let class =
            |hold: Hold| Hold { lock: hold.class.map_or(hold.lock, |class| class.id), ..hold };
        if class(held).lock == class(wanted).lock {
            Self { held, wanted }
        } else {
            Self { held: class(held), wanted: class(wanted) }
        }
    }

    fn from(self) -> End {
        (
            self.held.lock,
            matches!(self.held.mode, Mode::Shared | Mode::Recursive | Mode::Upgradable),
        )
    }

    fn to(self) -> End {
        (self.wanted.lock, self.wanted.mode == Mode::Recursive)
    }
}

/// Whether the hold `held` can block the request `wanted`. A recursive reader waits only for a
/// writer that holds the lock, so a read does not block it, and no cycle runs through that pair.
/// Linux's lockdep has the same rule.
fn blocks(held: End, wanted: End) -> bool {
    held.0 == wanted.0 && !(held.1 && wanted.1)
}

impl fmt::Display for Violation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self.cycle.len() {
            1 => "lock order: a thread asks for a lock that it holds, which can deadlock",
            _ => "lock order: these acquisitions form a cycle, which can deadlock",
        })?;
        for (index, step) in self.cycle.iter().enumerate() {
            let [held, wanted] = [step.held, step.wanted].map(|hold| {
                let site = site::describe(site::known(hold.site));
                match hold.class.filter(|class| class.id == hold.lock) {
                    Some(class) => format!("a lock of {} at {site}", class.name),
                    None => format!("lock #{} at {site}", hold.lock.0),
                }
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
/// Without a handler, a violation in the relock of `unlocked` or of a condvar wait aborts the
/// process, because lock_api cannot unwind there.
pub fn set_handler(handler: impl Fn(&Violation) + Send + Sync + 'static) {
    *HANDLER.write().unwrap_or_else(PoisonError::into_inner) = Some(Arc::new(handler));
}

#[derive(Default)]
struct Node {
    after: FxHashMap<(End, End), Step>,
    before: FxHashSet<(End, End)>,
}

type Graph = FxHashMap<LockId, Node>;

static GRAPH: RwLock<Graph> = RwLock::new(Graph::with_hasher(FxBuildHasher));

const RECENT_ORDERS: usize = 64;

thread_local! {
    /// A cache of orders that are in the graph. Ids are never reused, so an entry for a dropped
    /// lock can never match again.
    static RECENT: [Cell<Option<(End, End)>>; RECENT_ORDERS] = const { [const { Cell::new(None) }; RECENT_ORDERS] };
    /// How many of the thread's holds, oldest first, a new acquisition is ordered after. It is all
    /// of them, except while an `Unordered` lives.
    static ORDERED: Cell<usize> = const { Cell::new(usize::MAX) };
}

/// While this lives, new locks are ordered only after those that the thread held at `begin`.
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
    let is_reread = |&held: &Hold| {
        held.lock == wanted.lock && !blocks(Step { held, wanted }.from(), (wanted.lock, true))
    };
    if wanted.mode == Mode::Recursive && held::with(|held| held.iter().any(is_reread)) == Some(true)
    {
        return;
    }
    // The list of held locks is borrowed anew for each entry, since `add` may call a handler that
    // takes locks.
    for index in 0..ORDERED.get() {
        let Some(held) = held::with(|held| held.get(index).copied()).flatten() else { return };
        let step = Step::new(held, wanted);
        if !is_known(step) {
            add(step);
        }
    }
}

#[inline]
fn is_known(step: Step) -> bool {
    let order = (step.from(), step.to());
    RECENT.with(|recent| {
        let entry = &recent[step.held.lock.0.wrapping_mul(31).wrapping_add(step.wanted.lock.0)
            as usize
            % RECENT_ORDERS];
        entry.get() == Some(order) || {
            let graph = GRAPH.read().unwrap_or_else(PoisonError::into_inner);
            let is_known =
                graph.get(&step.held.lock).is_some_and(|node| node.after.contains_key(&order));
            entry.set(is_known.then_some(order));
            is_known
        }
    })
}

#[cold]
#[track_caller]
fn add(step: Step) {
    let handler = HANDLER.read().unwrap_or_else(PoisonError::into_inner).clone();
    let mut graph = GRAPH.write().unwrap_or_else(PoisonError::into_inner);
    let way_back = path(&graph, step.to(), step.from());
    if way_back.is_none() || handler.is_some() {
        graph.entry(step.held.lock).or_default().after.insert((step.from(), step.to()), step);
        graph.entry(step.wanted.lock).or_default().before.insert((step.from(), step.to()));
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

/// The shortest chain of recorded steps by which a wait for `wanted` can depend on the release of
/// `held`. It is empty if `held` itself blocks `wanted`, and `None` if there is no such chain.
fn path(graph: &Graph, wanted: End, held: End) -> Option<VecDeque<Step>> {
    let mut reached_from = FxHashMap::<End, (End, Step)>::default();
    let mut frontier = VecDeque::from([wanted]);
    let mut end = loop {
        let end = frontier.pop_front()?;
        if blocks(held, end) {
            break end;
        }
        let steps = graph.get(&end.0).into_iter().flat_map(|node| node.after.values());
        for &step in steps.filter(|step| blocks(step.from(), end)) {
            reached_from.entry(step.to()).or_insert_with(|| {
                frontier.push_back(step.to());
                (end, step)
            });
        }
    };
    let mut steps = VecDeque::new();
    while end != wanted {
        let (earlier, step) = reached_from[&end];
        steps.push_front(step);
        end = earlier;
    }
    Some(steps)
}

pub(crate) fn forget(lock: LockId) {
    if !GRAPH.read().unwrap_or_else(PoisonError::into_inner).contains_key(&lock) {
        return;
    }
    let mut graph = GRAPH.write().unwrap_or_else(PoisonError::into_inner);
    let node = graph.remove(&lock).unwrap_or_default();
    for order @ ((first, _), (second, _)) in node.after.keys().chain(&node.before) {
        if let Some(neighbour) = graph.get_mut(if *first == lock { second } else { first }) {
            neighbour.after.remove(order);
            neighbour.before.remove(order);
        }
    }
}

/// How many locks, and how many orders, are remembered.
#[cfg(test)]
pub(crate) fn size() -> (usize, usize) {
    let graph = GRAPH.read().unwrap();
    (graph.len(), graph.values().map(|node| node.after.len()).sum())
}

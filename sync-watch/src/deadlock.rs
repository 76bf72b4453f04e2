//! Finds threads that are deadlocked now.
//!
//! ```no_run
//! # use sync_watch as sync_kit;
//! std::thread::spawn(|| loop {
//!     std::thread::sleep(std::time::Duration::from_secs(10));
//!     for thread in sync_kit::deadlock::check_deadlock().iter().flatten() {
//!         eprintln!("{:?} is deadlocked at\n{:?}", thread.thread_name(), thread.backtrace());
//!     }
//! });
//! ```

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, Thread, ThreadId};
use std::time::Duration;

use backtrace::Backtrace;
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;

use crate::held::{self, Hold};
use crate::mode::Mode;

/// How long a cycle must last to be reported. A thread that has just got its lock is still listed
/// as blocked for a moment, which can look like a cycle. A real cycle is still there after this
/// delay.
const CONFIRMATION_DELAY: Duration = Duration::from_millis(20);

/// A thread in a deadlock.
#[derive(Debug)]
pub struct DeadlockedThread {
    thread: Thread,
    backtrace: Backtrace,
}

impl DeadlockedThread {
    /// The thread's id.
    pub fn thread_id(&self) -> ThreadId {
        self.thread.id()
    }

    /// The thread's name, if it has one.
    pub fn thread_name(&self) -> Option<&str> {
        self.thread.name()
    }

    /// Where the thread is waiting.
    pub fn backtrace(&self) -> &Backtrace {
        &self.backtrace
    }
}

/// Returns the deadlocks that no earlier call has returned. Each is a list of threads that wait for
/// each other.
///
/// Only waits for a lock, with no timeout, count. If the call finds a cycle, it sleeps for 20 ms
/// and checks again, to make sure that the cycle is real.
pub fn check_deadlock() -> Vec<Vec<DeadlockedThread>> {
    let suspects = cycles(&blocked());
    if suspects.is_empty() {
        return Vec::new();
    }
    thread::sleep(CONFIRMATION_DELAY);
    let mut blocked = blocked();
    let confirmed = cycles(&blocked).into_iter().filter(|cycle| {
        suspects.iter().any(|earlier| earlier.iter().all(|wait| cycle.contains(wait)))
    });
    let take = |cycle: Vec<_>| {
        cycle.iter().filter_map(|wait| blocked.remove(wait)).map(|waiter| waiter.report).collect()
    };
    let mut deadlocks: Vec<Vec<DeadlockedThread>> = confirmed.map(take).collect();
    drop(blocked);
    deadlocks.iter_mut().flatten().for_each(|thread| thread.backtrace.resolve());
    deadlocks
}

/// Identifies one wait of one thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct WaitId(u64);

/// A blocked thread. Only blocked threads can be in a cycle, so only they publish which locks they
/// hold.
struct Waiter {
    wants: Hold,
    holds: Vec<Hold>,
    report: DeadlockedThread,
}

impl Waiter {
    fn waits_for(&self, other: &Self) -> bool {
        use Mode::{Exclusive, Recursive, Shared, Upgradable, Upgrade};
        let Hold { lock, mode, .. } = self.wants;
        let is_in_the_way = |hold: &Hold| {
            hold.lock == lock
                && match mode {
                    Exclusive => true,
                    Shared | Recursive => hold.mode == Exclusive,
                    Upgradable => matches!(hold.mode, Exclusive | Upgradable),
                    Upgrade => matches!(hold.mode, Shared | Recursive),
                }
        };
        let is_ahead = other.wants.lock == lock
            && matches!((mode, other.wants.mode), (Shared, Exclusive | Upgrade));
        is_ahead || other.holds.iter().any(is_in_the_way)
    }
}

fn blocked() -> MutexGuard<'static, BTreeMap<WaitId, Waiter>> {
    static BLOCKED: Mutex<BTreeMap<WaitId, Waiter>> = Mutex::new(BTreeMap::new());
    BLOCKED.lock().unwrap_or_else(PoisonError::into_inner)
}

fn cycles(blocked: &BTreeMap<WaitId, Waiter>) -> Vec<Vec<WaitId>> {
    let pairs = blocked.iter().flat_map(|one| blocked.iter().map(move |other| (one, other)));
    let edges = pairs
        .filter(|(one, other)| one.1.waits_for(other.1))
        .map(|(one, other)| (*one.0, *other.0));
    let graph = DiGraphMap::<WaitId, ()>::from_edges(edges);
    let mut groups = kosaraju_scc(&graph);
    groups.retain(|group| group.len() > 1 || graph.contains_edge(group[0], group[0]));
    groups
}

#[derive(Clone, Copy)]
enum State {
    Running,
    /// The thread is spinning for a lock. Such waits are too short and too common to publish.
    Wanting(Hold),
    /// The thread has slept or yielded in this wait, and is listed in `blocked()`.
    Published(WaitId),
}

thread_local! {
    static STATE: Cell<State> = const { Cell::new(State::Running) };
}

/// While this lives, the thread is in a wait for a lock that has no timeout.
pub(crate) struct Intent(());

impl Intent {
    pub(crate) fn new(wants: Hold) -> Self {
        STATE.set(State::Wanting(wants));
        Self(())
    }
}

impl Drop for Intent {
    fn drop(&mut self) {
        if let State::Published(wait) = STATE.replace(State::Running) {
            blocked().remove(&wait);
        }
    }
}

/// Lists the calling thread as blocked, if it has an [`Intent`] and is not listed yet.
pub(crate) fn publish() {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    let State::Wanting(wants) = STATE.get() else { return };
    let Some(holds) = held::with(|held| held.to_vec()) else { return };
    let wait = WaitId(NEXT.fetch_add(1, Relaxed));
    STATE.set(State::Published(wait));
    let report =
        DeadlockedThread { thread: thread::current(), backtrace: Backtrace::new_unresolved() };
    blocked().insert(wait, Waiter { wants, holds, report });
}

//! Which threads can run, which do, and the clock.
//!
//! The choice is PCT's (Burckhardt, Kothari, Musuvathi and Nagarakatte, 2010): threads get random priorities, the
//! highest that is ready runs, and at a few random steps the running one falls to the lowest. A bug that needs d such
//! changes among k steps is found with a chance of at least 1 / (threads * k^d) in each run.

use std::cmp::Reverse;

use fastrand::Rng;
use sync_raw::internal::sys::Waited;

use super::conditions::{Conditions, WakeOrder, span};
use super::{MILLISECOND, Nanos};

/// A timer does not make up for a lost wake-up if it is further off than this, and than a poll that has been doubling
/// since the start.
const FOR_EVER: Nanos = 1_000 * MILLISECOND;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Ready,
    /// Inside an operation, and unable to run until then.
    Stalled(Nanos),
    /// Between operations, or holding a lock, until then.
    Idle(Nanos),
    Asleep(Sleep),
    Done,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sleep {
    pub address: usize,
    pub since: Nanos,
    pub timer: Option<Nanos>,
    /// When a signal, or nothing at all, will end it, and with which result.
    disturbance: Option<(Nanos, Waited)>,
}

impl Sleep {
    fn end(self) -> Option<(Nanos, Waited)> {
        let timeout = self.timer.map(|at| (at, Waited::TimedOut));
        timeout.into_iter().chain(self.disturbance).min_by_key(|&(at, _)| at)
    }
}

impl State {
    fn due(self) -> Option<Nanos> {
        match self {
            Self::Stalled(until) | Self::Idle(until) => Some(until),
            Self::Asleep(sleep) => sleep.end().map(|(at, _)| at),
            Self::Ready | Self::Done => None,
        }
    }

    pub fn is_untimed_sleep(self) -> bool {
        matches!(self, Self::Asleep(Sleep { timer: None, .. }))
    }
}

struct Thread {
    state: State,
    priority: i64,
    /// How its last sleep ended.
    waited: Waited,
}

pub struct Threads {
    pub now: Nanos,
    pub rng: Rng,
    conditions: Conditions,
    threads: Vec<Thread>,
    /// Those that have a core. It is out of date from `next_change` on.
    running: Vec<usize>,
    next_change: Nanos,
    lowest_priority: i64,
    /// In order of arrival.
    sleepers: Vec<usize>,
}

impl Threads {
    pub fn new(conditions: Conditions, mut rng: Rng) -> Self {
        let ready =
            |_| Thread { state: State::Ready, priority: rng.i64(1..), waited: Waited::Woken };
        let threads = (0..conditions.threads).map(ready).collect();
        let (running, sleepers) = (Vec::new(), Vec::new());
        Self {
            now: 0,
            rng,
            conditions,
            threads,
            running,
            next_change: 0,
            lowest_priority: 0,
            sleepers,
        }
    }

    pub fn state(&self, thread: usize) -> State {
        self.threads[thread].state
    }

    pub fn states(&self) -> impl Iterator<Item = State> {
        self.threads.iter().map(|thread| thread.state)
    }

    pub fn waited(&self, thread: usize) -> Waited {
        self.threads[thread].waited
    }

    pub fn set_state(&mut self, thread: usize, state: State) {
        self.threads[thread].state = state;
        self.next_change = 0;
    }

    pub fn demote(&mut self, thread: usize) {
        self.lowest_priority -= 1;
        self.threads[thread].priority = self.lowest_priority;
        self.next_change = 0;
    }

    pub fn sleep(&mut self, thread: usize, address: usize, limit: Option<Nanos>) {
        let (now, rng) = (self.now, &mut self.rng);
        let timer = limit.filter(|&limit| limit < FOR_EVER.max(2 * now)).map(|limit| now + limit);
        let disturbance = self.conditions.disturbances.strikes(rng).then(|| {
            (
                now + span(rng, 2 * MILLISECOND),
                if rng.bool() { Waited::Woken } else { Waited::Interrupted },
            )
        });
        self.set_state(thread, State::Asleep(Sleep { address, since: now, timer, disturbance }));
        self.sleepers.push(thread);
    }

    /// Returns how many were asleep.
    pub fn wake(&mut self, address: usize, at_most: usize) -> usize {
        let is_there = |&thread: &usize| matches!(self.state(thread), State::Asleep(sleep) if sleep.address == address);
        let mut chosen: Vec<_> = self.sleepers.iter().copied().filter(is_there).collect();
        if self.conditions.wake_order == WakeOrder::Any {
            self.rng.shuffle(&mut chosen);
        }
        chosen.truncate(at_most);
        chosen.iter().for_each(|&thread| self.end_sleep(thread, Waited::Woken));
        chosen.len()
    }

    fn end_sleep(&mut self, thread: usize, waited: Waited) {
        let Conditions { wake_delay, jitter, longest_stall, .. } = self.conditions;
        let delay = match waited {
            // The signal's handler runs.
            Waited::Interrupted => span(&mut self.rng, longest_stall),
            Waited::Woken | Waited::TimedOut => {
                wake_delay - self.rng.u64(..=wake_delay * u64::from(jitter.0) / 100)
            }
        };
        self.sleepers.retain(|&other| other != thread);
        self.threads[thread].waited = waited;
        self.set_state(thread, State::Stalled(self.now + delay));
    }

    /// The thread to take the next step, if any is ready. The `last` one is likely to go on.
    pub fn choose(&mut self, last: Option<usize>) -> Option<usize> {
        if self.now >= self.next_change {
            self.assign_cores();
        }
        let stays = last.filter(|last| self.running.contains(last));
        match (stays, self.running.len()) {
            (_, 0) => None,
            (Some(last), running) if running == 1 || self.rng.bool() => Some(last),
            (_, running) => Some(self.running[self.rng.usize(..running)]),
        }
    }

    /// For when no thread is ready. Moves the clock to the next moment at which one may be.
    pub fn skip_ahead(&mut self) {
        self.now = self.next_change;
    }

    fn assign_cores(&mut self) {
        for thread in 0..self.threads.len() {
            if let State::Asleep(sleep) = self.state(thread)
                && let Some((_, waited)) = sleep.end().filter(|&(at, _)| at <= self.now)
            {
                self.end_sleep(thread, waited);
            }
            if self.state(thread).due().is_some_and(|due| due <= self.now) {
                self.set_state(thread, State::Ready);
            }
        }
        self.next_change = self.states().filter_map(State::due).min().unwrap_or(Nanos::MAX);
        let Self { running, threads, .. } = self;
        running.clear();
        running.extend((0..threads.len()).filter(|&thread| threads[thread].state == State::Ready));
        running.sort_unstable_by_key(|&thread| Reverse(threads[thread].priority));
        running.truncate(self.conditions.cores);
    }
}

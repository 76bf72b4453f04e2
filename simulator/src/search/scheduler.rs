//! One run. Each thread is a coroutine, which may be preempted after any atomic operation, futex call or look at the clock.

use std::cell::{Cell, RefCell};
use std::hash::BuildHasher;
use std::mem::ManuallyDrop;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::ptr::NonNull;
use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use corosensei::stack::{DefaultStack, Stack};
use corosensei::{Coroutine, Yielder};
use fastrand::Rng;
use rustc_hash::{FxBuildHasher, FxHashMap};
use sync_raw::internal::sys::Waited;
use sync_raw::internal::sys::simulated::{Access, Event, Simulator, Step};

use super::conditions::{Conditions, Fences, Percent, span};
use super::memory::{Memory, Moment, Race};
use super::threads::{State, Threads};
use super::trace::{Deed, Trace};
use super::{MICROSECOND, MILLISECOND, Nanos, Site};

/// The longest runs that end take a tenth of this.
const MOST_STEPS: u64 = 30_000_000;
const SYSTEM_CALL: Nanos = MICROSECOND / 2;
/// A nap is shorter.
const REAL_SLEEP: Nanos = MILLISECOND;

thread_local! {
    /// Mapping them would take most of a short run.
    static SPARE_STACKS: RefCell<Vec<DefaultStack>> = const { RefCell::new(Vec::new()) };
}

#[derive(Default)]
struct Context {
    yielder: Cell<Option<NonNull<Yielder<(), ()>>>>,
    stack: RefCell<Range<usize>>,
    /// When it first yielded, since it last began an operation.
    first_yield: Cell<Option<Nanos>>,
}

pub struct Scheduler {
    pub conditions: Conditions,
    threads: RefCell<Threads>,
    memory: RefCell<Memory>,
    pub trace: RefCell<Trace>,
    contexts: Vec<Context>,
    /// `None` while setting up and checking.
    current: Cell<Option<usize>>,
    steps: Cell<u64>,
    /// The steps at which to preempt, the next last.
    change_points: RefCell<Vec<u64>>,
    /// It decides which sites are fragile.
    salt: u64,
    /// What the next yield takes. It grows while no lock changes hands, or a spin lock would take for ever to outlast a stall.
    yield_time: Cell<Nanos>,
    addresses: RefCell<FxHashMap<usize, usize>>,
    failure: RefCell<Option<String>>,
}

impl Scheduler {
    pub fn new(conditions: Conditions, mut rng: Rng, trace_length: usize) -> Rc<Self> {
        let mut change_points: Vec<_> =
            (0..conditions.change_points).map(|_| rng.u64(..conditions.horizon)).collect();
        change_points.sort_unstable_by(|first, second| second.cmp(first));
        Rc::new(Self {
            conditions,
            salt: rng.u64(..),
            threads: RefCell::new(Threads::new(conditions, rng)),
            memory: RefCell::default(),
            trace: RefCell::new(Trace::new(trace_length)),
            contexts: (0..conditions.threads).map(|_| Context::default()).collect(),
            current: Cell::new(None),
            steps: Cell::new(0),
            change_points: RefCell::new(change_points),
            yield_time: Cell::new(SYSTEM_CALL),
            addresses: RefCell::default(),
            failure: RefCell::new(None),
        })
    }

    /// Runs `work` on each thread, with its index. Whenever all threads that are inside an operation sleep with no timer, it
    /// asks whether one of them `could_go_on`, which is a lost wake-up even if a later operation would hide it.
    pub fn run(
        self: &Rc<Self>,
        work: impl Fn(usize) + 'static,
        could_go_on: impl Fn(usize) -> bool,
    ) -> Result<(), String> {
        let work = Rc::new(work);
        let spawn = |index: usize| {
            let (this, work) = (Rc::clone(self), Rc::clone(&work));
            let stack = SPARE_STACKS.with_borrow_mut(Vec::pop).unwrap_or_default();
            self.contexts[index].stack.replace(stack.limit().get()..stack.base().get());
            Coroutine::with_stack(stack, move |yielder: &Yielder<(), ()>, ()| {
                this.contexts[index].yielder.set(Some(yielder.into()));
                work(index);
            })
        };
        // After a failure they are leaked, since their guards could not unlock.
        let mut coroutines =
            ManuallyDrop::new((0..self.contexts.len()).map(spawn).collect::<Vec<_>>());
        while let Some(index) = self.next_thread(&could_go_on)? {
            if coroutines[index].resume(()).as_return().is_some() {
                self.threads.borrow_mut().set_state(index, State::Done);
                self.current.set(None);
            }
            if let Some(failure) = self.failure.take() {
                self.current.set(None);
                return Err(failure);
            }
        }
        let stacks = ManuallyDrop::into_inner(coroutines).into_iter().map(Coroutine::into_stack);
        SPARE_STACKS.with_borrow_mut(|spare| spare.extend(stacks));
        Ok(())
    }

    fn next_thread(&self, could_go_on: impl Fn(usize) -> bool) -> Result<Option<usize>, String> {
        let mut threads = self.threads.borrow_mut();
        while self.current.get().is_none() {
            self.current.set(threads.choose(None));
            if self.current.get().is_some() {
                break;
            } else if threads.states().all(|state| state == State::Done) {
                return Ok(None);
            }
            let is_at_rest = |state: State| {
                matches!(state, State::Idle(_) | State::Done) || state.is_untimed_sleep()
            };
            let mut sleepers =
                (0..self.contexts.len()).filter(|&thread| threads.state(thread).is_untimed_sleep());
            if threads.states().all(is_at_rest) {
                if let Some(thread) = sleepers.clone().find(|&thread| could_go_on(thread)) {
                    return Err(format!(
                        "thread {thread} could go on, but it sleeps and nobody is about to wake it"
                    ));
                } else if !threads.states().any(|state| matches!(state, State::Idle(_))) {
                    return Err(format!(
                        "deadlock: thread {} sleeps for ever",
                        sleepers.next().unwrap_or_default()
                    ));
                }
            }
            threads.skip_ahead();
        }
        Ok(self.current.get())
    }

    pub fn now(&self) -> Nanos {
        self.threads.borrow().now
    }

    pub fn steps(&self) -> u64 {
        self.steps.get()
    }

    /// Ends the run. It does not unwind, which inside a lock would abort.
    pub fn fail(&self, message: String) -> ! {
        self.failure.replace(Some(message));
        self.suspend(self.thread());
        unreachable!("no thread is resumed after a failure")
    }

    /// Marks the start of an operation, or some other point, in the trace.
    pub fn note(&self, note: &'static str) {
        self.contexts[self.thread()].first_yield.set(None);
        self.record(Deed::Note(note));
    }

    /// Takes the running thread off its core, outside any operation.
    pub fn idle(&self, time: Nanos) {
        let until = self.now() + time;
        self.threads.borrow_mut().set_state(self.thread(), State::Idle(until));
        self.switch();
    }

    /// Since when `thread` has certainly had a place in line: it has yielded, or has been asleep on a node on its own stack.
    pub fn in_line_since(&self, thread: usize, line: Line) -> Option<Nanos> {
        let context = &self.contexts[thread];
        match (line, self.threads.borrow().state(thread)) {
            (Line::Yielding, _) => context.first_yield.get(),
            (Line::Sleeping, State::Asleep(sleep))
                if context.stack.borrow().contains(&sleep.address) =>
            {
                sleep
                    .timer
                    .is_none_or(|timer| timer > sleep.since + REAL_SLEEP)
                    .then_some(sleep.since)
            }
            (Line::Sleeping, _) => None,
        }
    }

    fn record(&self, deed: Deed) {
        self.trace.borrow_mut().push(self.now(), self.thread(), deed);
    }

    fn suspend(&self, thread: usize) {
        // SAFETY: it is that of the running coroutine, on whose stack it lives.
        unsafe { self.contexts[thread].yielder.get().expect("it has started").as_ref() }
            .suspend(());
    }

    /// Returns once the running thread has been chosen again.
    fn switch(&self) {
        let own = self.thread();
        self.current.set(self.threads.borrow_mut().choose(Some(own)));
        if self.current.get() != Some(own) {
            self.suspend(own);
        }
    }

    fn is_fragile(&self, site: Site) -> bool {
        let hash =
            FxBuildHasher.hash_one((self.salt, site.line(), site.column(), site.file().len()));
        self.conditions.fragile_sites.strikes(&mut Rng::with_seed(hash))
    }

    /// Ends a step that took so much `time`.
    fn end_step(&self, time: Nanos, site: Option<Site>) {
        self.steps.update(|steps| steps + 1);
        if self.steps.get() > MOST_STEPS {
            self.fail(format!("livelock: an operation has not ended after {MOST_STEPS} steps"));
        }
        let mut threads = self.threads.borrow_mut();
        threads.now += time;
        let is_change_point =
            self.change_points.borrow_mut().pop_if(|step| *step <= self.steps.get()).is_some();
        if is_change_point
            || site.is_some_and(|site| self.is_fragile(site))
                && self.conditions.fragility.strikes(&mut threads.rng)
        {
            let is_stalled = Percent(50).strikes(&mut threads.rng);
            let stall =
                if is_stalled { span(&mut threads.rng, self.conditions.longest_stall) } else { 0 };
            let (thread, now) = (self.thread(), threads.now);
            match stall {
                0 => threads.demote(thread),
                _ => threads.set_state(thread, State::Stalled(now + stall)),
            }
            self.trace.borrow_mut().push(now, thread, Deed::Preempted { stall });
        }
        drop(threads);
        self.switch();
    }
}

/// How the waiters of a lock that serves in order wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Line {
    Sleeping,
    Yielding,
}

impl Simulator for Scheduler {
    fn access(&self, _: usize, _: Access) {}

    fn observe(&self, address: usize, event: Event, site: Site) -> Option<u64> {
        let (thread, mut threads) = (self.current.get()?, self.threads.borrow_mut());
        let moment = Moment {
            thread,
            site,
            now: threads.now,
            conditions: &self.conditions,
            rng: &mut threads.rng,
        };
        let outcome = self.memory.borrow_mut().apply(address, event, moment);
        drop(threads);
        self.record(Deed::Access {
            address,
            event,
            stale: *outcome.as_ref().unwrap_or(&None),
            site,
        });
        let stale = outcome.unwrap_or_else(|Race(earlier)| {
            self.fail(format!(
                "data race: thread {thread} at {site}, and before it thread {} at {}",
                earlier.thread, earlier.site
            ))
        });
        if let Event::Store { old, new, order } | Event::Update { old, new, order } = event
            && old != new
            && order != Relaxed
        {
            self.yield_time.set(SYSTEM_CALL);
        }
        if !matches!(event, Event::Read | Event::Write | Event::Retire) {
            self.end_step(self.conditions.step, Some(site));
        }
        stale
    }

    fn step(&self, step: Step) {
        match (step, self.current.get()) {
            (Step::Pause, _) => self.threads.borrow_mut().now += self.conditions.pause,
            (Step::Fence, _) | (_, None) => {}
            (Step::ReadClock, _) => self.end_step(self.conditions.step, None),
            (Step::Yield, Some(thread)) => {
                self.contexts[thread].first_yield.update(|first| first.or(Some(self.now())));
                self.threads.borrow_mut().demote(thread);
                self.yield_time.update(|time| MILLISECOND.min(time + time / 8));
                self.end_step(self.yield_time.get(), None);
            }
        }
    }

    fn wait(
        &self,
        address: usize,
        is_unchanged: &dyn Fn() -> bool,
        limit: Option<Duration>,
    ) -> Waited {
        let thread = self.current.get().expect("once all threads have ended, no lock is held");
        let limit = limit.and_then(|limit| limit.as_nanos().try_into().ok());
        self.memory.borrow_mut().compare(address, thread);
        let waited = if is_unchanged() {
            self.record(Deed::Sleep { address, limit });
            self.threads.borrow_mut().sleep(thread, address, limit);
            self.switch();
            self.threads.borrow().waited(thread)
        } else {
            Waited::Interrupted
        };
        self.record(Deed::Return(waited));
        self.end_step(SYSTEM_CALL, None);
        waited
    }

    fn wake(&self, address: usize, at_most: usize, site: Site) -> usize {
        if self.current.get().is_none() {
            return 0;
        }
        let woken = self.threads.borrow_mut().wake(address, at_most);
        self.record(Deed::Wake { address, woken, site });
        self.end_step(SYSTEM_CALL, Some(site));
        woken
    }

    fn elapsed(&self) -> Duration {
        Duration::from_nanos(self.now())
    }

    fn thread(&self) -> usize {
        self.current.get().unwrap_or(self.contexts.len())
    }

    fn cores(&self) -> NonZeroUsize {
        NonZeroUsize::new(self.conditions.cores).expect("a machine has a core")
    }

    fn stable_address(&self, address: usize) -> usize {
        let mut addresses = self.addresses.borrow_mut();
        let count = addresses.len();
        *addresses.entry(address).or_insert(count)
    }

    fn has_full_fences(&self) -> bool {
        self.conditions.fences == Fences::Full
    }

    fn longest_table(&self) -> usize {
        self.conditions.longest_table
    }
}

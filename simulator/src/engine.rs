//! Virtual time. Each thread is a coroutine with a core and a clock of its own, and the one whose clock is
//! furthest behind runs.

use std::cell::{Cell, RefCell, RefMut};
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::mem::ManuallyDrop;
use std::num::NonZeroUsize;
use std::panic::{self, AssertUnwindSafe, Location};
use std::ptr::NonNull;
use std::rc::Rc;
use std::time::Duration;

use corosensei::{Coroutine, Yielder};
use fastrand::Rng;
use rustc_hash::FxHashMap;
use sync_raw::internal::sys::Waited;
use sync_raw::internal::sys::simulated::{Access, Simulator, Step};

use crate::cache::{Line, Need};
use crate::heap::LINE;
use crate::machine::Machine;
use crate::time::{Picos, picos};

/// How much later than asked Linux ends an ordinary thread's timed sleep.
const TIMER_SLACK: Duration = Duration::from_micros(50);
/// A transfer takes so much more or less, at random, so that threads do not fall into step.
const JITTER: f64 = 0.1;

#[derive(Default)]
struct Core {
    clock: Cell<Picos>,
    /// Time spent waiting for stores, during which a real core would have gone on computing.
    overlap: Cell<Picos>,
    asleep: Cell<Picos>,
    /// When it is to run. Any other entry for it in the agenda is a timer that a wake has overtaken.
    due: Cell<Option<Picos>>,
    was_woken: Cell<bool>,
    yielder: Cell<Option<NonNull<Yielder<(), ()>>>>,
}

pub struct Engine {
    machine: Machine,
    /// The least time that a miss takes to reach a line's holders.
    lookahead: Picos,
    cores: Vec<Core>,
    /// `None` while setting up and checking, which take no time.
    running: Cell<Option<usize>>,
    agenda: RefCell<BinaryHeap<Reverse<(Picos, usize)>>>,
    lines: RefCell<FxHashMap<usize, Line>>,
    sleepers: RefCell<FxHashMap<usize, VecDeque<usize>>>,
    rng: RefCell<Rng>,
}

impl Engine {
    pub fn new(machine: Machine, threads: usize, seed: u64) -> Rc<Self> {
        assert!(threads <= machine.cores.min(128), "each thread needs a core");
        Rc::new(Self {
            machine,
            lookahead: picos(machine.near * (1.0 - JITTER) / 2.0),
            cores: (0..threads).map(|_| Core::default()).collect(),
            running: Cell::new(None),
            agenda: RefCell::default(),
            lines: RefCell::default(),
            sleepers: RefCell::default(),
            rng: RefCell::new(Rng::with_seed(seed)),
        })
    }

    /// Runs `work` on each thread, with its index, and returns the results.
    ///
    /// # Panics
    /// If a thread does, or never wakes.
    pub fn run<R: 'static>(self: &Rc<Self>, work: impl Fn(usize) -> R + 'static) -> Vec<R> {
        let work = Rc::new(work);
        let spawn = |index: usize| {
            let (engine, work) = (Rc::clone(self), Rc::clone(&work));
            self.schedule(index, 0);
            Coroutine::new(move |yielder: &Yielder<(), ()>, ()| {
                engine.cores[index].yielder.set(Some(yielder.into()));
                work(index)
            })
        };
        // After a panic the others are leaked, since their guards could not unlock.
        let mut threads = ManuallyDrop::new((0..self.cores.len()).map(spawn).collect::<Vec<_>>());
        let mut results: Vec<_> = threads.iter().map(|_| None).collect();
        while let Some(Reverse((time, index))) = { self.agenda.borrow_mut().pop() } {
            let core = &self.cores[index];
            if core.due.get() == Some(time) {
                core.due.set(None);
                core.clock.set(time);
                self.running.set(Some(index));
                let outcome = panic::catch_unwind(AssertUnwindSafe(|| threads[index].resume(())));
                self.running.set(None);
                results[index] =
                    outcome.unwrap_or_else(|payload| panic::resume_unwind(payload)).as_return();
            }
        }
        let results = results.into_iter().collect::<Option<_>>().expect("a thread sleeps for ever");
        drop(ManuallyDrop::into_inner(threads));
        results
    }

    /// Lets the running thread compute for so many nanoseconds.
    pub fn compute(&self, nanos: f64) {
        let core = self.core();
        let hidden = core.overlap.get().min(picos(nanos));
        core.overlap.update(|overlap| overlap - hidden);
        core.clock.update(|clock| clock + picos(nanos) - hidden);
    }

    /// Charges the running thread for a branch that it did not foresee.
    pub fn mispredict(&self) {
        self.spend(self.machine.costs.misprediction);
    }

    /// Runs the threads that are behind the running one.
    pub fn catch_up(&self) {
        self.reach(self.core().clock.get());
    }

    /// That of the running thread.
    pub fn cpu_time(&self) -> Duration {
        self.elapsed() - Duration::from_nanos(self.core().asleep.get() / 1_000)
    }

    fn index(&self) -> usize {
        self.running.get().expect("a thread is running")
    }

    fn core(&self) -> &Core {
        &self.cores[self.index()]
    }

    fn spend(&self, nanos: f64) {
        self.core().clock.update(|clock| clock + picos(nanos));
    }

    fn schedule(&self, index: usize, time: Picos) {
        self.cores[index].due.set(Some(time));
        self.agenda.borrow_mut().push(Reverse((time, index)));
    }

    fn suspend(&self) {
        // SAFETY: it is that of the running coroutine, on whose stack it lives.
        unsafe { self.core().yielder.get().expect("it has started").as_ref() }.suspend(());
    }

    /// Returns once the running thread's clock reads `time`, and no other is behind it.
    fn reach(&self, time: Picos) {
        self.core().clock.set(time);
        if self.agenda.borrow().peek().is_some_and(|&Reverse((next, _))| next < time) {
            self.schedule(self.index(), time);
            self.suspend();
        }
    }

    fn line(&self, address: usize) -> RefMut<'_, Line> {
        RefMut::map(self.lines.borrow_mut(), |lines| {
            let number = lines.len();
            lines.entry(address / LINE).or_insert_with(|| Line::new(number))
        })
    }

    /// Queues a miss. Returns when it reaches the line's holders, and when it is over.
    fn miss(&self, line: &mut Line, need: Need) -> [Picos; 2] {
        let jitter = 1.0 + JITTER * (2.0 * self.rng.borrow_mut().f64() - 1.0);
        let latency = picos(line.route(&self.machine, self.index(), need) * jitter);
        line.idle_at = line.idle_at.max(self.core().clock.get()) + latency;
        [line.idle_at - latency / 2, line.idle_at]
    }

    /// Whether no thread that is behind can take the line away by `time`, but for a prefetch. That saves most switches.
    fn is_sure_hit(&self, address: usize, need: Need, time: Picos) -> bool {
        let next = self.agenda.borrow().peek().map_or(time, |&Reverse((next, _))| next.min(time));
        let line = self.line(address);
        time - next < self.lookahead && line.idle_at < next && line.serves(self.index(), need)
    }

    /// Returns when the running thread has the line, and how long it has waited.
    fn fetch(&self, address: usize, need: Need) -> Picos {
        let (index, start) = (self.index(), self.core().clock.get());
        if self.is_sure_hit(address, need, start) {
            return 0;
        }
        self.reach(start);
        let mut line = self.line(address);
        if !line.serves(index, need) {
            let [asked, answered] = self.miss(&mut line, need);
            drop(line);
            self.reach(asked);
            self.line(address).give_up(need);
            self.reach(answered);
            self.line(address).grant(index);
        } else if line.arrival.0 == index && line.arrival.1 > start {
            let arrival = line.arrival.1;
            drop(line);
            self.reach(arrival);
        }
        self.core().clock.get() - start
    }

    /// It is dropped if the line is busy. Unlike a miss, it takes the line from its holders at once.
    fn prefetch(&self, address: usize, need: Need) {
        let (index, now) = (self.index(), self.core().clock.get());
        self.reach(now);
        let mut line = self.line(address);
        if !line.serves(index, need) && line.idle_at < now {
            line.arrival = (index, self.miss(&mut line, need)[1]);
            line.give_up(need);
            line.grant(index);
        }
    }

    /// The start of a futex call, up to the lock on the kernel's queue for that word.
    fn enter_kernel(&self, address: usize) {
        self.step(Step::Yield);
        self.fetch(!(address * LINE), Need::Write);
    }
}

impl Simulator for Engine {
    fn access(&self, address: usize, access: Access) {
        let Some(index) = self.running.get() else { return };
        let (overlap, costs) = (&self.cores[index].overlap, &self.machine.costs);
        match access {
            Access::Load => _ = self.fetch(address, Need::Read),
            Access::Store => overlap.set(overlap.get() + self.fetch(address, Need::Write)),
            Access::Update => {
                self.fetch(address, Need::Write);
                return self.step(Step::Fence);
            }
            Access::Prefetch => self.prefetch(address, Need::Read),
            Access::PrefetchForWrite => self.prefetch(address, Need::Write),
        }
        self.spend(costs.plain);
    }

    fn step(&self, step: Step) {
        let Some(index) = self.running.get() else { return };
        let costs = &self.machine.costs;
        self.cores[index].overlap.set(0);
        self.spend(match step {
            Step::Fence => costs.atomic,
            Step::Pause => costs.pause,
            Step::Yield => costs.system_call,
            Step::ReadClock => costs.clock,
        });
    }

    fn wait(
        &self,
        address: usize,
        is_unchanged: &dyn Fn() -> bool,
        limit: Option<Duration>,
    ) -> Waited {
        self.enter_kernel(address);
        self.fetch(address, Need::Read);
        if !is_unchanged() {
            return Waited::Interrupted;
        }
        let (index, core) = (self.index(), self.core());
        let start = core.clock.get();
        self.sleepers.borrow_mut().entry(address).or_default().push_back(index);
        if let Some(limit) = limit {
            let late =
                limit.saturating_add(TIMER_SLACK).as_nanos() as f64 + self.machine.costs.wake_delay;
            self.schedule(index, start.saturating_add(picos(late)));
        }
        self.suspend();
        let idle = (core.clock.get() - start).saturating_sub(picos(self.machine.costs.sleep));
        core.asleep.update(|asleep| asleep + idle);
        if core.was_woken.take() {
            return Waited::Woken;
        }
        self.sleepers.borrow_mut().entry(address).or_default().retain(|&other| other != index);
        Waited::TimedOut
    }

    fn wake(&self, address: usize, at_most: usize, _: &'static Location<'static>) -> usize {
        if self.running.get().is_none() {
            return 0;
        }
        self.enter_kernel(address);
        let mut sleepers = self.sleepers.borrow_mut();
        let queue = sleepers.entry(address).or_default();
        let count = queue.len().min(at_most);
        for sleeper in queue.drain(..count) {
            self.cores[sleeper].was_woken.set(true);
            self.schedule(sleeper, self.core().clock.get() + picos(self.machine.costs.wake_delay));
            self.spend(self.machine.costs.wake);
        }
        count
    }

    fn elapsed(&self) -> Duration {
        let clock = self.running.get().map_or(0, |index| self.cores[index].clock.get());
        Duration::from_nanos(clock / 1_000)
    }

    fn thread(&self) -> usize {
        self.running.get().unwrap_or(self.cores.len())
    }

    fn stable_address(&self, address: usize) -> usize {
        self.line(address).number * LINE + address % LINE
    }

    fn cores(&self) -> NonZeroUsize {
        NonZeroUsize::new(self.machine.cores).expect("a machine has a core")
    }
}

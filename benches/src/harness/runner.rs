//! Runs threads through one window of time.

use std::{
    ops::ControlFlow,
    sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed},
    thread,
    time::{Duration, Instant},
};

use crossbeam_utils::CachePadded;
use fastrand::Rng;
use rustix::time::{ClockId, clock_gettime};

use super::{
    affinity::Pinned,
    sample::{Pass, Sample, Tally, Trial},
};

const GATHERING: u8 = 0;
const WARMING: u8 = 1;
const MEASURING: u8 = 2;
const OVER: u8 = 3;

/// Threads that share a core need longer to each get a time slice: the window grows by its own
/// length for every this many threads per core.
const CROWD: f64 = 16.0;

/// A few time slices. Until the first waiters have been preempted, a spin lock with more threads
/// than cores runs at a speed that it cannot keep up.
const CROWDED_WARM_UP: Duration = Duration::from_millis(10);

/// These publish no data, so all accesses are relaxed.
#[derive(Debug, Default)]
struct Signals {
    phase: AtomicU8,
    ready: AtomicUsize,
}

/// Calls `role` on each of `threads` threads. It sets up, then returns what [`Worker::repeat`] does.
///
/// The window opens after a warm-up, which begins once all threads are at work.
pub fn run(threads: usize, trial: Trial, role: impl Fn(Worker) -> Tally + Sync) -> Sample {
    run_then(threads, trial, role, || ())
}

/// Like [`run`], and calls `release` when the window closes, to free threads that are blocked.
///
/// # Panics
/// If a thread does.
pub fn run_then(
    threads: usize,
    trial: Trial,
    role: impl Fn(Worker) -> Tally + Sync,
    release: impl FnOnce(),
) -> Sample {
    let signals = CachePadded::new(Signals::default());
    let (signals, role) = (&*signals, &role);
    let per_core = threads.div_ceil(num_cpus::get());
    let length = trial.window.mul_f64(1.0 + (per_core - 1) as f64 / CROWD);
    thread::scope(|scope| {
        let handles: Vec<_> = (0..threads)
            .map(|index| scope.spawn(move || role(Worker { index, trial, signals })))
            .collect();
        // A thread that panicked while setting up will never be ready.
        while signals.ready.load(Relaxed) < threads
            && !handles.iter().any(|handle| handle.is_finished())
        {
            thread::sleep(Duration::from_micros(100));
        }
        let enter = |phase| {
            signals.phase.store(phase, Relaxed);
            Instant::now()
        };
        let began = enter(WARMING);
        thread::sleep(if per_core > 1 { CROWDED_WARM_UP } else { length / 10 });
        let opened = enter(MEASURING);
        thread::sleep(length);
        let closed = enter(OVER);
        release();
        let tallies =
            handles.into_iter().map(|handle| handle.join().expect("a worker failed")).collect();
        Sample {
            tallies,
            warm_up: opened - began,
            window: closed - opened,
            drain: closed.elapsed(),
        }
    })
}

/// One thread's part in a turn.
#[derive(Debug)]
pub struct Worker<'a> {
    /// Counts from zero; workloads hand out roles by it.
    pub index: usize,
    trial: Trial,
    signals: &'a Signals,
}

impl Worker<'_> {
    /// Random numbers that are the same for this thread of every contestant in the round.
    pub fn rng(&self) -> Rng {
        Rng::with_seed((self.trial.seed << 32) + self.index as u64)
    }

    /// Repeats `operation` until the window closes.
    #[inline]
    pub fn repeat(self, mut operation: impl FnMut(&mut Lap)) -> Tally {
        self.repeat_until_break(
            #[inline(always)]
            move |lap| {
                if lap.is_over() {
                    return ControlFlow::Break(());
                }
                operation(lap);
                ControlFlow::Continue(())
            },
        )
    }

    /// Repeats `operation` until it breaks, for threads that must agree on when to stop.
    /// The call that breaks is not counted.
    #[inline]
    pub fn repeat_until_break(self, operation: impl FnMut(&mut Lap) -> ControlFlow<()>) -> Tally {
        self.gather();
        let before = thread_cpu_time();
        let tally = match self.trial.pass {
            Pass::Throughput => self.drive::<false>(operation),
            Pass::Waits => self.drive::<true>(operation),
        };
        Tally { cpu: thread_cpu_time() - before, ..tally }
    }

    /// `TIMED` is a constant so that the loop that counts has no trace of the clock.
    #[inline(never)]
    fn drive<const TIMED: bool>(
        &self,
        operation: impl FnMut(&mut Lap) -> ControlFlow<()>,
    ) -> Tally {
        // As a local, what it captures can stay in registers.
        let mut operation = std::convert::identity(operation);
        let mut tally = Tally::default();
        let (mut total, mut measured) = (0, 0);
        let shared_phase = &self.signals.phase;
        let mut phase = WARMING;
        loop {
            let mut lap = Lap { timed: TIMED, over: phase == OVER, began: None, wait: None };
            if operation(&mut lap).is_break() {
                return Tally { total, measured, ..tally };
            }
            phase = shared_phase.load(Relaxed);
            total += 1;
            measured += u64::from(phase == MEASURING);
            // A wait that outlasts the window is the very one that shows starvation.
            if let Some(wait) = lap.wait.filter(|_| phase != WARMING) {
                tally.waits.record(wait);
            }
        }
    }

    /// Waits for the start, awake and spread over the cores. Left to the scheduler, two new threads
    /// can share a core for a whole short window, and never contend.
    fn gather(&self) {
        let _home = Pinned::to_nth_cpu(self.index);
        self.signals.ready.fetch_add(1, Relaxed);
        while self.signals.phase.load(Relaxed) == GATHERING {
            thread::yield_now();
        }
    }
}

/// One operation's view of the turn.
#[derive(Debug)]
pub struct Lap {
    timed: bool,
    over: bool,
    began: Option<Instant>,
    wait: Option<Duration>,
}

impl Lap {
    /// Whether the window has closed.
    #[inline]
    pub fn is_over(&self) -> bool {
        self.over
    }

    /// Runs `step` on a copy. A step that is not inlined would otherwise force the lap into memory,
    /// at a cost to every other operation in the loop.
    #[inline(always)]
    pub fn apart(&mut self, step: impl FnOnce(&mut Self)) {
        let mut copy = Self { ..*self };
        step(&mut copy);
        (self.began, self.wait) = (copy.began, copy.wait);
    }

    /// Call just before the step that may wait.
    #[inline]
    pub fn begin_wait(&mut self) {
        self.began = self.timed.then(Instant::now);
    }

    /// Call just after the step that may wait.
    #[inline]
    pub fn end_wait(&mut self) {
        self.wait = self.began.map(|began| began.elapsed());
    }
}

/// The CPU time that this thread has used.
pub fn thread_cpu_time() -> Duration {
    read(ClockId::ThreadCPUTime)
}

/// The CPU time that all threads of this process have used.
pub fn process_cpu_time() -> Duration {
    read(ClockId::ProcessCPUTime)
}

fn read(clock: ClockId) -> Duration {
    let time = clock_gettime(clock);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

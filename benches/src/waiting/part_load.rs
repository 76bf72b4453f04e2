//! One consumer that keeps up with a steady trickle of jobs, and so mostly waits.

use std::{
    any::type_name_of_val,
    hint, process,
    sync::{
        atomic::{AtomicU64, Ordering::Relaxed},
        mpsc,
    },
    thread,
    time::{Duration, Instant},
};

use crossbeam_utils::CachePadded;

use crate::{
    args::Settings,
    harness::{
        affinity::Pinned,
        plan::{Axis, Comparison, Contestant, Curve, Regime},
        runner::thread_cpu_time,
        sample::{Sample, Tally, Trial},
    },
    waiting::{barrier::Barrier, region::Region, semaphore::Semaphore},
};

const INTERVALS_IN_MICROS: [usize; 5] = [15, 30, 50, 200, 1_000];
const PATIENCE: Duration = Duration::from_secs(60);

/// A way to tell a consumer of a job.
pub trait Feed: Sync {
    fn post(&self);
    fn take(&self);
}

/// A count of jobs, under a monitor or a mutex and a condvar.
pub struct ByRegion<R>(pub R);

impl<R: Region<u32>> Feed for ByRegion<R> {
    fn post(&self) {
        self.0.when(|_| true, |jobs| *jobs += 1);
        self.0.notify_one();
    }

    fn take(&self) {
        self.0.when(|&jobs| jobs > 0, |jobs| *jobs -= 1);
    }
}

pub struct BySemaphore<S>(pub S);

impl<S: Semaphore> Feed for BySemaphore<S> {
    fn post(&self) {
        self.0.release();
    }

    fn take(&self) {
        self.0.acquire();
    }
}

/// The producer is the last to arrive.
pub struct ByBarrier<B>(pub B);

impl<B: Barrier> Feed for ByBarrier<B> {
    fn post(&self) {
        self.0.wait();
    }

    fn take(&self) {
        self.0.wait();
    }
}

/// A curve for each load, which has a name, a caption and contestants.
pub fn comparison(
    loads: impl IntoIterator<Item = (&'static str, &'static str, Vec<Contestant>)>,
    settings: &Settings,
) -> Comparison {
    let axis = Axis { label: "µs between jobs", points: INTERVALS_IN_MICROS.into() };
    let curve =
        |(load, caption, contestants)| Curve { load, caption, axis: axis.clone(), contestants };
    Comparison {
        name: "Part load",
        operations: "jobs",
        regime: Regime::PartLoad,
        window: Duration::from_millis(settings.mode.pick(40, 150)),
        curves: loads.into_iter().map(curve).collect(),
    }
}

/// One turn. The CPU time is the consumer's: the producer has to watch the clock, as no sleep is this
/// short.
pub fn trickle(feed: impl Feed, micros: usize, trial: Trial) -> Sample {
    let feed = CachePadded::new(feed);
    let interval = Duration::from_micros(micros as u64);
    // When each job was posted, in nanoseconds since the start. The feed orders the accesses.
    let posted: Vec<_> =
        (0..trial.window.div_duration_f64(interval) as usize).map(|_| AtomicU64::new(0)).collect();
    let (start, gathered) = (Instant::now(), std::sync::Barrier::new(2));
    let produce = || {
        let _home = Pinned::to_nth_cpu(0);
        gathered.wait();
        let mut due = start.elapsed();
        for stamp in &posted {
            due += interval;
            while start.elapsed() < due {
                hint::spin_loop();
            }
            // A producer that lost its CPU goes on from here, and sends no burst.
            due = start.elapsed();
            stamp.store(due.as_nanos() as u64, Relaxed);
            feed.post();
        }
    };
    let consume = || {
        let _home = Pinned::to_nth_cpu(1);
        let (jobs, mut tally) = (posted.len() as u64, Tally::default());
        gathered.wait();
        let (began, before) = (Instant::now(), thread_cpu_time());
        for stamp in &posted {
            feed.take();
            let stamp = Duration::from_nanos(stamp.load(Relaxed));
            assert!(!stamp.is_zero(), "a job was taken before it was posted");
            tally.waits.record(start.elapsed() - stamp);
        }
        let tally = Tally { measured: jobs, total: jobs, cpu: thread_cpu_time() - before, ..tally };
        (tally, began.elapsed())
    };
    // Once the consumer has failed or lost a wake-up, the threads cannot be joined.
    let (tally, window) = thread::scope(|scope| {
        let (report, reports) = mpsc::channel();
        scope.spawn(produce);
        scope.spawn(move || report.send(consume()));
        reports.recv_timeout(trial.window + PATIENCE).unwrap_or_else(|error| {
            eprintln!(
                "error: the consumer on {} did not finish: {error}",
                type_name_of_val(&*feed)
            );
            process::exit(1)
        })
    });
    Sample { tallies: vec![tally], warm_up: Duration::ZERO, window, drain: Duration::ZERO }
}

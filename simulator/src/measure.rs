//! Measures the real machine.

use std::hint::{black_box, spin_loop};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use sync_kit_benches::args::Settings;
use sync_kit_benches::harness::affinity::Pinned;
use sync_kit_benches::harness::plan::Contestant;
use sync_kit_benches::harness::runner::thread_cpu_time;
use sync_kit_benches::harness::sample::{Pass, Trial};
use sync_kit_benches::harness::stats::median;
use sync_kit_benches::{groups, report::machine};

use crate::calibration::{Calibration, Measured};
use crate::costs::Costs;

const LOCKS: [&str; 6] = ["TasMutex", "TtasMutex", "TicketMutex", "McsMutex", "Mutex", "RwLock"];
const LOADS: [&str; 7] =
    ["0/0", "30ns/150ns", "3us/3us", "no-writes", "1-in-100", "50-in-100", "12-in-100-working"];

/// Takes about half a minute, on a machine that does nothing else.
pub fn calibration() -> Calibration {
    let mut cells = Vec::new();
    let groups =
        groups::ALL.iter().filter(|group| ["spin", "mutex", "rwlock"].contains(&group.name));
    for comparison in groups.flat_map(|group| (group.plan)(&Settings::default()).comparisons) {
        let is_wanted = |load| LOCKS.contains(&comparison.name) && LOADS.contains(&load);
        for curve in comparison.curves.iter().filter(|curve| is_wanted(curve.load)) {
            eprintln!("{} {}", comparison.name, curve.load);
            cells.extend([1, 2].map(|threads| {
                let [transfer, throughput] = median_round(&curve.contestants[0], threads);
                let (lock, load) = (comparison.name.into(), curve.load.into());
                Measured {
                    lock,
                    load,
                    threads,
                    transfer: transfer.round(),
                    throughput: throughput.round(),
                }
            }));
        }
    }
    Calibration { machine: machine::describe(), costs: costs(), cells }
}

/// The transfer time and the throughput, of the median among rounds during which the cores stayed put.
fn median_round(ours: &Contestant, threads: usize) -> [f64; 2] {
    const ROUNDS: usize = 9;
    let round = |seed| {
        let trial = Trial { pass: Pass::Throughput, window: Duration::from_millis(20), seed };
        let (before, sample, after) = (transfer(), (ours.run)(threads, trial), transfer());
        ((before / after).ln().abs() < 0.2).then(|| [(before + after) / 2.0, sample.throughput()])
    };
    let mut rounds: Vec<_> = (0..).filter_map(round).take(ROUNDS).collect();
    rounds.sort_by(|one, other| one[1].total_cmp(&other[1]));
    rounds[ROUNDS / 2]
}

/// The median time of a `step`, over batches of `count`.
fn time(count: u32, mut step: impl FnMut()) -> f64 {
    median((0..15).map(|_| {
        let start = Instant::now();
        (0..count).for_each(|_| step());
        start.elapsed().as_nanos() as f64 / f64::from(count)
    }))
}

/// Half the round trip of a line between two threads that exchange it in turn.
fn transfer() -> f64 {
    const OVER: u64 = 2;
    let ball = CachePadded::new(AtomicU64::new(0));
    thread::scope(|scope| {
        scope.spawn(|| {
            let _home = Pinned::to_nth_cpu(1);
            while ball.compare_exchange(1, 0, Relaxed, Relaxed) != Err(OVER) {}
        });
        let _home = Pinned::to_nth_cpu(0);
        let trip = time(500, || while ball.compare_exchange(0, 1, Relaxed, Relaxed).is_err() {});
        ball.store(OVER, Relaxed);
        trip / 2.0
    })
}

/// A branch that goes either way at random is mispredicted half of the time.
fn misprediction() -> f64 {
    let mut rng = fastrand::Rng::with_seed(0);
    let mut branch = |below| {
        time(100_000, || {
            if rng.u8(..) < black_box(below) {
                black_box(());
            }
        })
    };
    2.0 * (branch(128) - branch(0))
}

fn costs() -> Costs {
    let words = [const { AtomicU64::new(0) }; 8];
    let copy = || (0..4).for_each(|at| words[at].store(words[at + 4].load(Relaxed), Relaxed));
    black_box(&words);
    let system_call = time(1_000, thread::yield_now);
    let [sleep, wake, wake_delay] = sleeping();
    Costs {
        plain: time(100_000, copy) / 8.0,
        atomic: time(100_000, || _ = black_box(words[0].fetch_add(1, Relaxed))),
        misprediction: misprediction(),
        pause: time(10_000, spin_loop),
        clock: time(10_000, || _ = black_box(Instant::now())),
        memory: memory(),
        system_call,
        sleep: sleep - system_call,
        wake: wake - system_call,
        wake_delay: wake_delay - system_call,
    }
}

/// A step of a random walk through more than any cache holds.
fn memory() -> f64 {
    let mut next: Vec<u32> = (0..1 << 25).collect();
    // Sattolo's shuffle, which leaves one cycle.
    (1..next.len()).rev().for_each(|last| next.swap(last, fastrand::usize(..last)));
    let mut at = 0;
    time(100_000, || at = black_box(next[at as usize]))
}

/// The sleeper's CPU time, the waker's, and the delay, for a thread that is parked on a futex.
fn sleeping() -> [f64; 3] {
    const WAKES: u32 = 5_000;
    let is_due = AtomicBool::new(false);
    let nanos = |time: Duration| time.as_nanos() as f64;
    thread::scope(|scope| {
        let sleeper = scope.spawn(|| {
            let (_home, before) = (Pinned::to_nth_cpu(1), thread_cpu_time());
            for _ in 0..WAKES {
                while !is_due.swap(false, Relaxed) {
                    thread::park();
                }
            }
            (thread_cpu_time() - before) / WAKES
        });
        let _home = Pinned::to_nth_cpu(0);
        let wake = |_| {
            let asleep = Instant::now() + Duration::from_micros(20);
            while Instant::now() < asleep {}
            is_due.store(true, Relaxed);
            sleeper.thread().unpark();
            let call = asleep.elapsed();
            while is_due.load(Relaxed) {
                spin_loop();
            }
            (nanos(call), nanos(asleep.elapsed()))
        };
        let (calls, delays): (Vec<_>, Vec<_>) = (0..WAKES).map(wake).unzip();
        let sleep = sleeper.join().expect("it does not panic");
        [nanos(sleep), median(calls), median(delays)]
    })
}

//! Scenarios in which a lock can starve a waiter, or burn CPU on its behalf.
//!
//! The greedy threads stop when the window closes, so a starved waiter ends its wait then. A wait
//! as long as the window therefore means "at least".

use std::{hint::black_box, sync::Barrier, thread, time::Duration};

use crossbeam_utils::CachePadded;

use super::{
    contention::{check, visit},
    data::Lock,
};
use crate::{
    args::Mode,
    harness::{
        runner::{self, Worker, thread_cpu_time},
        sample::{Pass, Sample, Tally, Trial},
        work::Pace,
    },
    table::Unit,
};

pub const TITLE: &str = "Waiting: beside a thread that holds for 200 µs and relocks at once; \
    among 8 such threads with 100 µs holds; every 30 µs beside a thread with empty holds; \
    CPU of 8 waiters during a 300 ms hold";

pub const COLUMNS: [(&str, Unit); 7] = [
    ("contestant", Unit::Plain),
    ("beside one: median", Unit::Nanos),
    ("beside one: p99", Unit::Nanos),
    ("beside one: worst", Unit::Nanos),
    ("among 8: worst", Unit::Nanos),
    ("every 30 µs: p99", Unit::Nanos),
    ("CPU of 8 waiters", Unit::Nanos),
];

/// One for each column but the first.
pub type Figures = [Option<f64>; COLUMNS.len() - 1];

const CROWD: usize = 8;

pub fn measure<L: Lock>(mode: Mode) -> Figures {
    let window = Duration::from_millis(mode.pick(200, 5_000));
    let beside = &beside_a_greedy_thread::<L>(window).tallies[1].waits;
    let among =
        timed_turn::<L>(CROWD, window, |lock, worker| relock(lock, 100_000, worker)).waits();
    [
        beside.quantile(0.5),
        beside.quantile(0.99),
        beside.quantile(1.0),
        among.quantile(1.0),
        beside_empty_holds::<L>(window / 2).tallies[1].waits.quantile(0.99),
        Some(cpu_during_a_long_hold::<L>().as_nanos() as f64),
    ]
}

fn beside_a_greedy_thread<L: Lock>(window: Duration) -> Sample {
    timed_turn::<L>(2, window, |lock, worker| match worker.index {
        0 => relock(lock, 200_000, worker),
        _ => worker.repeat(|lap| {
            // Lets the greedy thread back in, so that every wait starts behind it.
            thread::sleep(Duration::from_micros(300));
            visit(lock, lap, |_| ());
        }),
    })
}

fn beside_empty_holds<L: Lock>(window: Duration) -> Sample {
    timed_turn::<L>(2, window, |lock, worker| match worker.index {
        // This one's waits are not timed: reading the clock would leave the lock free.
        0 => worker.repeat(|_| lock.with(|data| data.visits += 1)),
        _ => {
            let (pace, mut state) = (Pace::get(), 1);
            worker.repeat(|lap| {
                state = black_box(pace.work(state, 30_000));
                visit(lock, lap, |_| ());
            })
        }
    })
}

fn timed_turn<L: Lock>(threads: usize, window: Duration, role: fn(&L, Worker) -> Tally) -> Sample {
    let locks = [CachePadded::<L>::default()];
    let trial = Trial { pass: Pass::Waits, window, seed: 0 };
    let sample = runner::run(threads, trial, |worker| role(&locks[0], worker));
    check(&locks, sample.total());
    sample
}

fn relock(lock: &impl Lock, hold_nanos: u32, worker: Worker) -> Tally {
    let pace = Pace::get();
    worker.repeat(|lap| {
        visit(lock, lap, |data| {
            data.state = pace.work(data.state, hold_nanos);
        });
    })
}

fn cpu_during_a_long_hold<L: Lock>() -> Duration {
    let locks = [CachePadded::<L>::default()];
    let held = Barrier::new(CROWD + 1);
    let wait = || {
        held.wait();
        let before = thread_cpu_time();
        locks[0].with(|data| data.visits += 1);
        thread_cpu_time() - before
    };
    let cpu = thread::scope(|scope| {
        let waiters = [(); CROWD].map(|()| scope.spawn(wait));
        locks[0].with(|_| {
            held.wait();
            thread::sleep(Duration::from_millis(300));
        });
        waiters.into_iter().map(|waiter| waiter.join().expect("a waiter failed")).sum()
    });
    check(&locks, CROWD as u64);
    cpu
}

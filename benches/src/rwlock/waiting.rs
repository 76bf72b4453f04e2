//! Whether one side of a reader-writer lock can starve the other.
//!
//! The crowd stops when the window closes, so a starved thread ends its wait then. A wait as long
//! as the window therefore means "at least".

use std::{hint::black_box, thread, time::Duration};

use crossbeam_utils::CachePadded;

use super::{
    data::Shared,
    throughput::{read, write},
};
use crate::{
    args::Mode,
    harness::{
        histogram::Histogram,
        plan::Study,
        progress, runner,
        sample::{Pass, Trial},
        work::Pace,
    },
    table::{Table, Unit, Value},
};

const TITLE: &str = "Waiting: a writer among 4 readers, and a reader among 4 writers, \
    which hold for 100 µs and relock at once";

const COLUMNS: [(&str, Unit); 5] = [
    ("contestant", Unit::Plain),
    ("writer: p99", Unit::Nanos),
    ("writer: worst", Unit::Nanos),
    ("reader: p99", Unit::Nanos),
    ("reader: worst", Unit::Nanos),
];

const CROWD: usize = 4;
const HOLD_NANOS: u32 = 100_000;

/// Lets the crowd back in, so that every wait starts behind it.
const PAUSE: Duration = Duration::from_micros(300);

/// What the thread that is alone on its side does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loner {
    Writes,
    Reads,
}

/// [`waits`], compiled for one lock.
pub type Measure = fn(Loner, Duration) -> Histogram;

/// A table of both sides' waits for each of the named `subjects`.
pub fn study(mode: Mode, subjects: Vec<(&'static str, Measure)>) -> Study {
    let window = Duration::from_millis(mode.pick(200, 5_000));
    let run = move || {
        let mut table = Table::new(TITLE, COLUMNS);
        for &(name, measure) in &subjects {
            progress::show(&format!("waiting: {name}"));
            let figures = [Loner::Writes, Loner::Reads].into_iter().flat_map(|loner| {
                let waits = measure(loner, window);
                [0.99, 1.0].map(|fraction| Value::from(waits.quantile(fraction)))
            });
            table.push([Value::text(name)].into_iter().chain(figures));
        }
        table
    };
    Study { name: "waiting", run: Box::new(run) }
}

/// The waits of one thread while a crowd on the other side never lets up.
pub fn waits<S: Shared>(loner: Loner, window: Duration) -> Histogram {
    let shared = CachePadded::<S>::default();
    let pace = Pace::get();
    let is_writer = |index| (index == CROWD) == (loner == Loner::Writes);
    let trial = Trial { pass: Pass::Waits, window, seed: 0 };
    let mut sample = runner::run(CROWD + 1, trial, |worker| {
        let index = worker.index;
        let (pause, hold) = if index == CROWD { (PAUSE, 0) } else { (Duration::ZERO, HOLD_NANOS) };
        let work = || _ = black_box(pace.work(black_box(1), hold));
        worker.repeat(|lap| {
            thread::sleep(pause);
            if is_writer(index) { write(&*shared, lap, work) } else { read(&*shared, lap, work) }
        })
    });
    let writers = (0..=CROWD).filter(|&index| is_writer(index));
    shared.check(writers.map(|index| sample.tallies[index].total).sum());
    sample.tallies.swap_remove(CROWD).waits
}

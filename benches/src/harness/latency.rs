//! The cost of an operation on one thread, by criterion.

use std::time::Duration;

use criterion::Criterion;

use super::{plan::Study, stats::median};
use crate::{
    args::Mode,
    table::{Table, Unit, Value},
};

/// Does an operation this many times, and says how long that took.
pub type Timed = fn(u64) -> Duration;

/// A table of the time that each of the named `subjects` takes for one `operation`.
pub fn study(operation: &'static str, mode: Mode, subjects: Vec<(String, Timed)>) -> Study {
    let run = move || {
        let title = format!("One thread, by criterion: {operation}");
        let mut table = Table::new(title, [("contestant", Unit::Plain), ("median", Unit::Nanos)]);
        for (name, timed) in &subjects {
            table.push([Value::text(name), measure(name, *timed, mode).into()]);
        }
        table
    };
    Study { name: "latency", run: Box::new(run) }
}

fn measure(name: &str, timed: Timed, mode: Mode) -> f64 {
    let samples = mode.pick(10, 100);
    let mut criterion = Criterion::default()
        .without_plots()
        .sample_size(samples)
        .nresamples(mode.pick(2_000, 100_000))
        .warm_up_time(Duration::from_millis(mode.pick(20, 500)))
        .measurement_time(Duration::from_millis(mode.pick(80, 2_000)));
    // criterion hands back no results, so note what it is told. Its samples follow the warm-up.
    let mut nanos = Vec::new();
    criterion.bench_function(name, |bencher| {
        bencher.iter_custom(|count| {
            let elapsed = timed(count);
            nanos.push(elapsed.as_nanos() as f64 / count as f64);
            elapsed
        });
    });
    median(nanos.into_iter().rev().take(samples))
}

//! How far `SloppyCounter::get` is behind the true count.

use std::{sync::Barrier, thread};

use fastrand::Rng;
use sync_kit::collections::SloppyCounter;

use super::count::Count;
use crate::{
    args::Mode,
    harness::plan::Study,
    table::{Table, Unit},
};

const ADDERS: u32 = 2;

/// The lag at each of `thresholds`.
pub fn study(mode: Mode, thresholds: Vec<usize>) -> Study {
    let run = move || {
        let mut table = Table::new(
            format!("Lag of get() between random bursts of adds on {ADDERS} threads"),
            ["threshold", "mean lag", "largest lag", "bound"].map(|name| (name, Unit::Plain)),
        );
        for &threshold in &thresholds {
            let threshold = threshold as i64;
            let lags = observe(threshold, mode.pick(200, 2_000));
            let mean = lags.iter().sum::<i64>() as f64 / lags.len() as f64;
            let largest = lags.into_iter().max().unwrap_or(0);
            let bound = i64::from(ADDERS) * (threshold - 1);
            assert!(largest <= bound, "a lag of {largest} is over the bound of {bound}");
            let mean = (mean * 10.0).round() / 10.0;
            table.push([threshold as f64, mean, largest as f64, bound as f64].map(Into::into));
        }
        table
    };
    Study { name: "lag", run: Box::new(run) }
}

/// The adders pause for each look, because the true count is known only while they are quiet.
fn observe(threshold: i64, looks: usize) -> Vec<i64> {
    let counter = SloppyCounter::with_threshold(threshold);
    let pause = Barrier::new(ADDERS as usize + 1);
    let add = |mut rng: Rng| {
        for _ in 0..looks {
            (0..rng.i64(0..4 * threshold)).for_each(|_| counter.increment());
            pause.wait();
            pause.wait();
        }
    };
    let look = |_| {
        pause.wait();
        let lag = counter.sum() - counter.get();
        pause.wait();
        lag
    };
    thread::scope(|scope| {
        for seed in 0..ADDERS {
            scope.spawn(move || add(Rng::with_seed(seed.into())));
        }
        (0..looks).map(look).collect()
    })
}

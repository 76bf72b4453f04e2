//! The figures that every cell has for every contestant.

use crate::{
    harness::{outcome::Record, plan::Regime, sample::Sample},
    table::Unit,
};

/// One such figure.
#[derive(Clone, Copy, Debug)]
pub struct Metric {
    /// Its name in headers and on axes.
    pub name: &'static str,
    /// What it is measured in.
    pub unit: Unit,
    /// Reads it, if it was measured.
    pub of: fn(&Record) -> Option<f64>,
}

const fn metric(name: &'static str, unit: Unit, of: fn(&Record) -> Option<f64>) -> Metric {
    Metric { name, unit, of }
}

/// Operations per second.
pub const THROUGHPUT: Metric = metric("throughput", Unit::Rate, Record::throughput);

const SLOWEST_SHARE: Metric =
    metric("slowest thread's share", Unit::Share, |record| record.median(Sample::slowest_share));
const BUSY_CORES: Metric =
    metric("CPU time in busy cores", Unit::Cores, |record| record.median(Sample::busy_cores));
const WORST_WAIT: Metric = metric("worst wait", Unit::Nanos, |record| record.waits.quantile(1.0));

/// The time that a fixed amount of work took.
pub const WALL_TIME: Metric =
    metric("time", Unit::Nanos, |record| record.median(|round| round.window.as_nanos() as f64));
/// That of all threads together.
pub const CPU_PER_OPERATION: Metric =
    metric("CPU time for each", Unit::Nanos, |record| record.median(Sample::cpu_per_operation));
/// At part load, from a job's being posted to its being taken.
pub const MEDIAN_WAIT: Metric =
    metric("median wait", Unit::Nanos, |record| record.waits.quantile(0.5));
const P99_WAIT: Metric = metric("p99 wait", Unit::Nanos, |record| record.waits.quantile(0.99));

/// The figure that a comparison is drawn by, and then those that it can hide.
pub fn of(regime: Regime) -> &'static [Metric] {
    match regime {
        Regime::FlatOut => {
            &[THROUGHPUT, SLOWEST_SHARE, MEDIAN_WAIT, P99_WAIT, WORST_WAIT, BUSY_CORES]
        }
        Regime::FixedWork => &[THROUGHPUT, WALL_TIME, CPU_PER_OPERATION, BUSY_CORES],
        Regime::PartLoad => &[CPU_PER_OPERATION, BUSY_CORES, MEDIAN_WAIT, P99_WAIT, WORST_WAIT],
    }
}

//! The figures that every cell has for every contestant.

use super::table::Unit;
use crate::harness::{outcome::Record, sample::Sample};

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

/// What throughput can hide.
pub const OTHERS: [Metric; 5] = [
    metric("slowest thread's share", Unit::Share, |record| record.median(Sample::slowest_share)),
    metric("median wait", Unit::Nanos, |record| record.waits.quantile(0.5)),
    metric("p99 wait", Unit::Nanos, |record| record.waits.quantile(0.99)),
    metric("worst wait", Unit::Nanos, |record| record.waits.quantile(1.0)),
    metric("CPU time in busy cores", Unit::Cores, |record| record.median(Sample::busy_cores)),
];

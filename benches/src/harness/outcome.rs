//! What was measured, and the ratios that follow from it.

use super::{histogram::Histogram, plan::Regime, sample::Sample, stats::median};
use crate::brand::Brand;

/// The results of a comparison.
#[derive(Debug)]
pub struct ComparisonOutcome {
    /// The type under test.
    pub name: &'static str,
    /// What was counted, in the plural.
    pub operations: &'static str,
    /// How hard the contestants were driven.
    pub regime: Regime,
    /// One for each load.
    pub curves: Vec<CurveOutcome>,
}

impl ComparisonOutcome {
    /// Every cell, with its curve.
    pub fn cells(&self) -> impl Iterator<Item = (&CurveOutcome, &Cell)> {
        self.curves.iter().flat_map(|curve| curve.cells.iter().map(move |cell| (curve, cell)))
    }
}

/// The results of one load.
#[derive(Debug)]
pub struct CurveOutcome {
    /// The load's name.
    pub load: &'static str,
    /// The load in words.
    pub caption: &'static str,
    /// What the cells' `x` counts.
    pub axis: &'static str,
    /// At least one, by rising `x`.
    pub cells: Vec<Cell>,
}

/// The results of one load at one point.
#[derive(Debug)]
pub struct Cell {
    /// The point.
    pub x: usize,
    /// That of its comparison.
    pub regime: Regime,
    /// Ours first, then the peers, in the same order in each cell of a curve.
    pub records: Vec<Record>,
}

impl Cell {
    /// Our record.
    pub fn ours(&self) -> &Record {
        &self.records[0]
    }

    /// The peer with the highest median throughput or, at part load, the least CPU time.
    ///
    /// # Panics
    /// If there is no peer.
    pub fn best_peer(&self) -> &Record {
        let merit = |record: &Record| match self.regime {
            Regime::FlatOut | Regime::FixedWork => record.throughput().unwrap_or(0.0),
            Regime::PartLoad => record.median(Sample::cpu_per_operation).map_or(0.0, f64::recip),
        };
        self.records[1..]
            .iter()
            .max_by(|a, b| merit(a).total_cmp(&merit(b)))
            .expect("a curve needs a peer")
    }

    /// Our speed over the best peer's.
    pub fn ratio(&self) -> f64 {
        match self.regime {
            Regime::FlatOut | Regime::FixedWork => self.ratio_of(Sample::throughput),
            Regime::PartLoad => self.ratio_of(Sample::median_wait).recip(),
        }
    }

    /// Our CPU time for an operation over the best peer's.
    pub fn cpu_ratio(&self) -> f64 {
        self.ratio_of(Sample::cpu_per_operation)
    }

    /// It is taken round by round, so that the machine's drift cancels.
    fn ratio_of(&self, figure: fn(&Sample) -> f64) -> f64 {
        let rounds = self.ours().rounds.iter().zip(&self.best_peer().rounds);
        median(rounds.map(|(ours, peer)| figure(ours) / figure(peer)))
    }
}

/// One contestant's results in a cell.
#[derive(Debug)]
pub struct Record {
    /// Whose they are.
    pub brand: Brand,
    /// Fewer than the others have, or none, if it was far behind.
    pub rounds: Vec<Sample>,
    /// From a turn of their own.
    pub waits: Histogram,
}

impl Record {
    /// A record with no rounds yet.
    pub fn new(brand: Brand) -> Self {
        Self { brand, rounds: Vec::new(), waits: Histogram::default() }
    }

    /// The median of `figure` over the rounds, if there were any.
    pub fn median(&self, figure: fn(&Sample) -> f64) -> Option<f64> {
        (!self.rounds.is_empty()).then(|| median(self.rounds.iter().map(figure)))
    }

    /// The median of operations per second.
    pub fn throughput(&self) -> Option<f64> {
        self.median(Sample::throughput)
    }
}

#[cfg(test)]
pub(crate) mod fixtures {
    use std::time::Duration;

    use super::*;
    use crate::{brand, harness::sample::Tally};

    pub fn record(brand: Brand, rates: &[u64]) -> Record {
        let second = Duration::from_secs(1);
        let round = |&measured| Sample {
            tallies: vec![Tally { measured, total: measured, cpu: second, ..Tally::default() }],
            window: second,
            warm_up: Duration::ZERO,
            drain: Duration::ZERO,
        };
        Record { rounds: rates.iter().map(round).collect(), ..Record::new(brand) }
    }

    /// Eight times the peer on one thread, half of it on two, beside a peer that never ran.
    pub fn comparison() -> ComparisonOutcome {
        let cell = |x, ours| Cell {
            x,
            regime: Regime::FlatOut,
            records: vec![
                record(brand::SYNC_KIT, &[ours]),
                record(brand::STD, &[100]),
                record(brand::USYNC, &[]),
            ],
        };
        let cells = vec![cell(1, 800), cell(2, 50)];
        let curves = vec![CurveOutcome { load: "a/b", caption: "a and b", axis: "threads", cells }];
        ComparisonOutcome { name: "Lock", operations: "locks", regime: Regime::FlatOut, curves }
    }
}

#[cfg(test)]
mod tests {
    use super::{fixtures::record, *};
    use crate::brand::{STD, SYNC_KIT, USYNC};

    #[test]
    fn the_ratio_pairs_rounds_with_the_peer_whose_median_is_best() {
        let records = vec![
            record(SYNC_KIT, &[20, 30, 80]),
            record(USYNC, &[5, 900, 5]),
            record(STD, &[10, 60, 40]),
        ];
        let cell = Cell { x: 1, regime: Regime::FlatOut, records };
        assert_eq!(cell.best_peer().brand, STD);
        assert_eq!((cell.ratio(), cell.cpu_ratio()), (2.0, 0.5));
    }

    #[test]
    fn at_part_load_the_best_peer_is_the_thriftiest_and_speed_is_a_short_delay() {
        let record = |brand, cpu, delay| {
            let mut record = record(brand, &[10]);
            record.rounds[0].tallies[0].cpu *= cpu;
            record.rounds[0].tallies[0].waits.record(std::time::Duration::from_nanos(delay));
            record
        };
        let records = vec![record(SYNC_KIT, 6, 5), record(USYNC, 3, 1), record(STD, 2, 20)];
        let cell = Cell { x: 1, regime: Regime::PartLoad, records };
        assert_eq!((cell.best_peer().brand, cell.ratio(), cell.cpu_ratio()), (STD, 4.0, 3.0));
    }
}

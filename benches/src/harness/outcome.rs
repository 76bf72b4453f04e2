//! What was measured, and the ratios that follow from it.

use super::{histogram::Histogram, sample::Sample, stats::median};
use crate::brand::Brand;

/// The results of a comparison.
#[derive(Debug)]
pub struct ComparisonOutcome {
    /// The type under test.
    pub name: &'static str,
    /// What was counted, in the plural.
    pub operations: &'static str,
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
    /// Ours first, then the peers, in the same order in each cell of a curve.
    pub records: Vec<Record>,
}

impl Cell {
    /// Our record.
    pub fn ours(&self) -> &Record {
        &self.records[0]
    }

    /// The peer with the highest median throughput.
    ///
    /// # Panics
    /// If there is no peer.
    pub fn best_peer(&self) -> &Record {
        let rate = |record: &Record| record.throughput().unwrap_or(0.0);
        self.records[1..]
            .iter()
            .max_by(|a, b| rate(a).total_cmp(&rate(b)))
            .expect("a curve needs a peer")
    }

    /// Our throughput over the best peer's. It is taken round by round, so that the machine's
    /// drift cancels.
    pub fn ratio(&self) -> f64 {
        let rounds = self.ours().rounds.iter().zip(&self.best_peer().rounds);
        median(rounds.map(|(ours, peer)| ours.throughput() / peer.throughput()))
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
            tallies: vec![Tally { measured, ..Tally::default() }],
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
            records: vec![
                record(brand::SYNC_KIT, &[ours]),
                record(brand::STD, &[100]),
                record(brand::USYNC, &[]),
            ],
        };
        let cells = vec![cell(1, 800), cell(2, 50)];
        let curves = vec![CurveOutcome { load: "a/b", caption: "a and b", axis: "threads", cells }];
        ComparisonOutcome { name: "Lock", operations: "locks", curves }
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
        let cell = Cell { x: 1, records };
        assert_eq!(cell.best_peer().brand, STD);
        assert_eq!(cell.ratio(), 2.0);
    }
}

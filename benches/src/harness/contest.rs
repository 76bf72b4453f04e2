//! Gives the contestants their turns.

use super::{
    outcome::{Cell, ComparisonOutcome, CurveOutcome, Record},
    plan::{Comparison, Curve},
    progress,
    sample::{Pass, Sample, Trial},
};
use crate::args::{Mode, Settings};

/// A peer this many times slower than another in the first round cannot be the best of the cell.
const FAR_BEHIND: f64 = 10.0;

/// A turn that lasts this many windows spent most of its time letting its threads out.
const SLOW_TO_DRAIN: u32 = 2;

/// Measures every cell of `comparison`.
pub fn run(comparison: &Comparison, settings: &Settings) -> ComparisonOutcome {
    let count = comparison.curves.len();
    let curves = comparison.curves.iter().zip(1..).map(|(curve, number)| {
        progress::show(&format!("{} [{number}/{count}] {}", comparison.name, curve.load));
        run_curve(comparison, curve, settings)
    });
    ComparisonOutcome { name: comparison.name, operations: comparison.operations, curves: curves.collect() }
}

fn run_curve(comparison: &Comparison, curve: &Curve, settings: &Settings) -> CurveOutcome {
    let count = curve.contestants.len();
    let mut remaining: Vec<_> = (0..count).collect();
    let mut cells = Vec::new();
    for &x in &curve.axis.points {
        let turn = |who: usize, pass, round: usize| {
            (curve.contestants[who].run)(x, Trial { pass, window: comparison.window, seed: round as u64 })
        };
        let mut records: Vec<_> = curve.contestants.iter().map(|contestant| Record::new(contestant.brand)).collect();
        let mut order = remaining.clone();
        for round in 0..settings.rounds() {
            for &who in &order {
                records[who].rounds.push(turn(who, Pass::Throughput, round));
            }
            if round == 0 {
                let behind = far_behind(&records);
                order.retain(|who| !behind.contains(who));
                if settings.mode == Mode::Quick {
                    // A FIFO lock that only spins needs time slices for every hand-over, so
                    // draining it takes seconds further along the axis.
                    remaining.retain(|who| !(behind.contains(who) && drained_slowly(&records[*who].rounds[0])));
                }
            }
            order.rotate_left(1);
        }
        for &who in &order {
            records[who].waits = turn(who, Pass::Waits, 0).waits();
        }
        cells.push(Cell { x, records });
    }
    CurveOutcome { load: curve.load, caption: curve.caption, axis: curve.axis.label, cells }
}

/// The peers that need no more rounds. Only another peer can put one out, never ours.
fn far_behind(records: &[Record]) -> Vec<usize> {
    let peers = || (1..records.len()).filter_map(|who| Some((who, records[who].throughput()?)));
    let best = peers().map(|(_, rate)| rate).fold(0.0, f64::max);
    peers().filter(|(_, rate)| rate * FAR_BEHIND < best).map(|(who, _)| who).collect()
}

fn drained_slowly(sample: &Sample) -> bool {
    sample.span > sample.window * SLOW_TO_DRAIN
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{brand::STD, harness::outcome::fixtures::record};

    #[test]
    fn only_a_peer_far_behind_another_peer_is_put_out() {
        let records = |rates: [u64; 4]| rates.map(|rate| record(STD, &[rate]));
        assert_eq!(far_behind(&records([1, 1000, 200, 50])), [3]);
        assert_eq!(far_behind(&records([9000, 10, 20, 30])), []);
    }
}

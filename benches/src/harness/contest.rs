//! Gives the contestants their turns.

use super::{
    outcome::{Cell, ComparisonOutcome, CurveOutcome, Record},
    plan::{Comparison, Curve, Regime},
    progress,
    sample::{Pass, Trial},
};
use crate::args::{Mode, Settings};

/// A peer this many times slower than another in the first round cannot be the best of the cell.
const FAR_BEHIND: f64 = 10.0;

/// Measures every cell of `comparison`.
pub fn run(comparison: &Comparison, settings: &Settings) -> ComparisonOutcome {
    let count = comparison.curves.len();
    let curves = comparison.curves.iter().zip(1..).map(|(curve, number)| {
        progress::show(&format!("{} [{number}/{count}] {}", comparison.name, curve.load));
        run_curve(comparison, curve, settings)
    });
    ComparisonOutcome {
        name: comparison.name,
        operations: comparison.operations,
        regime: comparison.regime,
        curves: curves.collect(),
    }
}

fn run_curve(comparison: &Comparison, curve: &Curve, settings: &Settings) -> CurveOutcome {
    let count = curve.contestants.len();
    let mut remaining: Vec<_> = (0..count).collect();
    let mut cells = Vec::new();
    for &x in &curve.axis.points {
        let turn = |who: usize, pass, round: usize| {
            (curve.contestants[who].run)(
                x,
                Trial { pass, window: comparison.window, seed: round as u64 },
            )
        };
        let mut records: Vec<_> =
            curve.contestants.iter().map(|contestant| Record::new(contestant.brand)).collect();
        let mut order = remaining.clone();
        for round in 0..settings.rounds() {
            for &who in &order {
                records[who].rounds.push(turn(who, Pass::Throughput, round));
            }
            if round == 0 {
                let out = not_worth_waiting_for(&records);
                order.retain(|who| !out.contains(who));
                if settings.mode == Mode::Quick {
                    remaining.retain(|who| !out.contains(who));
                }
            }
            order.rotate_left(1);
        }
        for &who in &order {
            let Record { rounds, waits, .. } = &mut records[who];
            match comparison.regime {
                Regime::FlatOut => *waits = turn(who, Pass::Waits, 0).waits(),
                Regime::FixedWork => {}
                Regime::PartLoad => rounds.iter().for_each(|round| waits.merge(&round.waits())),
            }
        }
        cells.push(Cell { x, regime: comparison.regime, records });
    }
    CurveOutcome { load: curve.load, caption: curve.caption, axis: curve.axis.label, cells }
}

/// The peers whose first round was far behind another peer's, and slow to end. A FIFO lock that only
/// spins needs time slices for each hand-over, so letting a crowd out of it takes seconds.
fn not_worth_waiting_for(records: &[Record]) -> Vec<usize> {
    let peers = || (1..records.len()).filter_map(|who| Some((who, records[who].rounds.first()?)));
    let best = peers().map(|(_, turn)| turn.throughput()).fold(0.0, f64::max);
    peers()
        .filter(|(_, turn)| turn.throughput() * FAR_BEHIND < best && turn.drain > turn.window)
        .map(|(who, _)| who)
        .collect()
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::{brand::STD, harness::outcome::fixtures::record};

    fn put_out(rates: [u64; 4], drain: Duration) -> Vec<usize> {
        let mut records = rates.map(|rate| record(STD, &[rate]));
        records.iter_mut().for_each(|record| record.rounds[0].drain = drain);
        not_worth_waiting_for(&records)
    }

    #[test]
    fn only_a_peer_far_behind_another_peer_and_slow_to_end_is_put_out() {
        assert_eq!(put_out([1, 1000, 200, 50], Duration::MAX), [3]);
        assert!(put_out([1, 1000, 200, 50], Duration::ZERO).is_empty());
        assert!(put_out([9000, 10, 20, 30], Duration::MAX).is_empty());
    }
}

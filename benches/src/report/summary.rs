//! The tables of a comparison, and its verdict.

use std::convert::identity;

use super::metric::{self, CPU_PER_OPERATION, MEDIAN_WAIT, THROUGHPUT, WALL_TIME};
use crate::{
    harness::{
        outcome::{Cell, ComparisonOutcome, CurveOutcome},
        plan::Regime,
        stats::{geometric_mean, median_ratio},
    },
    table::{Table, Unit, Value},
};

/// The columns that say which cell a row is about.
fn cell_columns(outcome: &ComparisonOutcome) -> impl Iterator<Item = (&'static str, Unit)> {
    let axis = outcome.curves.first().map_or("", |curve| curve.axis);
    let is_shared = outcome.curves.iter().all(|curve| curve.axis == axis);
    let names = [Some("load"), is_of_programs(outcome).then_some("what")];
    let point = if is_shared { axis } else { "point" };
    names.into_iter().flatten().chain([point]).map(|name| (name, Unit::Plain))
}

/// What those columns say of `cell`.
fn cell_labels(
    outcome: &ComparisonOutcome,
    curve: &CurveOutcome,
    cell: &Cell,
) -> impl Iterator<Item = Value> {
    let names = [Some(curve.load), is_of_programs(outcome).then_some(curve.caption)];
    names.into_iter().flatten().map(Value::text).chain([Value::text(&cell.x)])
}

/// Whether each load is a different program, which only its caption names.
fn is_of_programs(outcome: &ComparisonOutcome) -> bool {
    outcome.regime == Regime::FixedWork
}

/// A row for each cell: ours beside the best peer.
pub fn ratios(outcome: &ComparisonOutcome) -> Table {
    let (what, speed) = match outcome.regime {
        Regime::FlatOut => (format!("{} per second", outcome.operations), THROUGHPUT),
        Regime::FixedWork => ("time for a fixed amount of work".into(), WALL_TIME),
        Regime::PartLoad => ("a job's median delay".into(), MEDIAN_WAIT),
    };
    let title = format!(
        "{}: {what}, and CPU time for each operation, against the best peer of each cell",
        outcome.name
    );
    let columns = [
        ("ours", speed.unit),
        ("best peer", Unit::Plain),
        ("theirs", speed.unit),
        ("ratio", Unit::Ratio),
        ("our CPU", Unit::Nanos),
        ("their CPU", Unit::Nanos),
        ("CPU ratio", Unit::Ratio),
    ];
    let mut table = Table::new(title, cell_columns(outcome).chain(columns));
    for (curve, cell) in outcome.cells() {
        let peer = cell.best_peer();
        table.push(cell_labels(outcome, curve, cell).chain([
            (speed.of)(cell.ours()).into(),
            Value::text(peer.brand.name),
            (speed.of)(peer).into(),
            if speed.unit == Unit::Nanos { cell.ratio().recip() } else { cell.ratio() }.into(),
            (CPU_PER_OPERATION.of)(cell.ours()).into(),
            (CPU_PER_OPERATION.of)(peer).into(),
            cell.cpu_ratio().into(),
        ]));
    }
    table
}

/// A row for each contestant in each cell, with every figure.
pub fn details(outcome: &ComparisonOutcome) -> Table {
    let metrics = || metric::of(outcome.regime).iter();
    let columns = cell_columns(outcome)
        .chain([("contestant", Unit::Plain), ("rounds", Unit::Plain)])
        .chain(metrics().map(|metric| (metric.name, metric.unit)));
    let mut table = Table::new(format!("{}: every figure", outcome.name), columns);
    for (curve, cell) in outcome.cells() {
        for record in &cell.records {
            let labels = cell_labels(outcome, curve, cell)
                .chain([Value::text(record.brand.name), Value::text(&record.rounds.len())]);
            table.push(labels.chain(metrics().map(|metric| (metric.of)(record).into())));
        }
    }
    table
}

/// The geometric mean, the median and the worst cell of speed, and then of CPU time.
pub fn figures(outcome: &ComparisonOutcome) -> [f64; 6] {
    let each = |ratio: fn(&Cell) -> f64| outcome.cells().map(move |(_, cell)| ratio(cell));
    [
        geometric_mean(each(Cell::ratio)),
        median_ratio(each(Cell::ratio)),
        each(Cell::ratio).fold(f64::NAN, f64::min),
        geometric_mean(each(Cell::cpu_ratio)),
        median_ratio(each(Cell::cpu_ratio)),
        each(Cell::cpu_ratio).fold(f64::NAN, f64::max),
    ]
}

/// The geometric mean of the ratios, their median, and the worst cell.
pub fn verdict(outcome: &ComparisonOutcome) -> String {
    let cost = |cell: &Cell| match outcome.regime {
        Regime::FlatOut | Regime::FixedWork => cell.ratio().recip(),
        Regime::PartLoad => cell.cpu_ratio(),
    };
    let (measure, shown): (_, fn(f64) -> f64) = match outcome.regime {
        Regime::FlatOut => ("", f64::recip),
        Regime::FixedWork => ("'s time", identity),
        Regime::PartLoad => ("'s CPU time", identity),
    };
    let worst = outcome.cells().max_by(|(_, a), (_, b)| cost(a).total_cmp(&cost(b)));
    let Some((curve, cell)) = worst else {
        return format!("{}: no cells", outcome.name);
    };
    format!(
        "{}: geometric mean {} the best peer{measure}; median {}; worst cell {} ({}, {} = {}, against {})",
        outcome.name,
        Unit::Ratio.show(shown(geometric_mean(outcome.cells().map(|(_, cell)| cost(cell))))),
        Unit::Ratio.show(median_ratio(outcome.cells().map(|(_, cell)| shown(cost(cell))))),
        Unit::Ratio.show(shown(cost(cell))),
        if is_of_programs(outcome) { curve.caption } else { curve.load },
        curve.axis,
        cell.x,
        cell.best_peer().brand.name,
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::harness::outcome::fixtures::comparison;

    #[test]
    fn the_verdict_has_the_geometric_mean_the_median_and_the_worst_cell() {
        assert_eq!(
            verdict(&comparison()),
            "Lock: geometric mean 2.00x the best peer; median 2.00x; worst cell 0.50x (a/b, threads = 2, against std)"
        );
    }

    #[test]
    fn a_row_about_a_program_has_the_caption_that_names_it() {
        let outcome = ComparisonOutcome { regime: Regime::FixedWork, ..comparison() };
        for table in [ratios(&outcome), details(&outcome)] {
            assert!(table.to_csv().contains("\na/b,a and b,2,"));
        }
        assert!(verdict(&outcome).contains("worst cell 2.00x (a and b, "));
    }

    #[test]
    fn a_peer_that_did_not_run_is_listed_without_figures() {
        assert!(details(&comparison()).to_csv().contains("\na/b,2,usync,0,,,,,,\n"));
    }
}

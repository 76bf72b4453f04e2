//! The tables of a comparison, and its verdict.

use std::convert::identity;

use super::{
    metric::{self, CPU_PER_OPERATION, MEDIAN_WAIT, THROUGHPUT, WALL_TIME},
    table::{Table, Unit, Value},
};
use crate::harness::{
    outcome::{Cell, ComparisonOutcome},
    plan::Regime,
    stats::geometric_mean,
};

/// The columns that say which cell a row is about.
fn cell_columns(outcome: &ComparisonOutcome) -> [(&'static str, Unit); 2] {
    let axis = outcome.curves.first().map_or("", |curve| curve.axis);
    let is_shared = outcome.curves.iter().all(|curve| curve.axis == axis);
    [("load", Unit::Plain), (if is_shared { axis } else { "point" }, Unit::Plain)]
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
    let mut table = Table::new(title, cell_columns(outcome).into_iter().chain(columns));
    for (curve, cell) in outcome.cells() {
        let peer = cell.best_peer();
        table.push([
            Value::text(curve.load),
            Value::text(&cell.x),
            (speed.of)(cell.ours()).into(),
            Value::text(peer.brand.name),
            (speed.of)(peer).into(),
            if speed.unit == Unit::Nanos { cell.ratio().recip() } else { cell.ratio() }.into(),
            (CPU_PER_OPERATION.of)(cell.ours()).into(),
            (CPU_PER_OPERATION.of)(peer).into(),
            cell.cpu_ratio().into(),
        ]);
    }
    table
}

/// A row for each contestant in each cell, with every figure.
pub fn details(outcome: &ComparisonOutcome) -> Table {
    let metrics = || metric::of(outcome.regime).iter();
    let columns = cell_columns(outcome)
        .into_iter()
        .chain([("contestant", Unit::Plain), ("rounds", Unit::Plain)])
        .chain(metrics().map(|metric| (metric.name, metric.unit)));
    let mut table = Table::new(format!("{}: every figure", outcome.name), columns);
    for (curve, cell) in outcome.cells() {
        for record in &cell.records {
            let labels = [
                Value::text(curve.load),
                Value::text(&cell.x),
                Value::text(record.brand.name),
                Value::text(&record.rounds.len()),
            ];
            table
                .push(labels.into_iter().chain(metrics().map(|metric| (metric.of)(record).into())));
        }
    }
    table
}

/// The geometric mean and the worst cell of speed, and then of CPU time.
pub fn figures(outcome: &ComparisonOutcome) -> [f64; 4] {
    let each = |ratio: fn(&Cell) -> f64| outcome.cells().map(move |(_, cell)| ratio(cell));
    [
        geometric_mean(each(Cell::ratio)),
        each(Cell::ratio).fold(f64::NAN, f64::min),
        geometric_mean(each(Cell::cpu_ratio)),
        each(Cell::cpu_ratio).fold(f64::NAN, f64::max),
    ]
}

/// The geometric mean of the ratios, and the worst cell.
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
        "{}: geometric mean {} the best peer{measure}; worst cell {} ({}, {} = {}, against {})",
        outcome.name,
        Unit::Ratio.show(shown(geometric_mean(outcome.cells().map(|(_, cell)| cost(cell))))),
        Unit::Ratio.show(shown(cost(cell))),
        curve.load,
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
    fn the_verdict_has_the_geometric_mean_and_the_worst_cell() {
        assert_eq!(
            verdict(&comparison()),
            "Lock: geometric mean 2.00x the best peer; worst cell 0.50x (a/b, threads = 2, against std)"
        );
    }

    #[test]
    fn a_peer_that_did_not_run_is_listed_without_figures() {
        assert!(details(&comparison()).to_csv().contains("\na/b,2,usync,0,,,,,,\n"));
    }
}

//! The tables of a comparison, and its verdict.

use super::{
    metric::{OTHERS, THROUGHPUT},
    table::{Table, Unit, Value},
};
use crate::harness::{outcome::ComparisonOutcome, stats::geometric_mean};

/// The columns that say which cell a row is about.
fn cell_columns(outcome: &ComparisonOutcome) -> [(&'static str, Unit); 2] {
    let axis = outcome.curves.first().map_or("", |curve| curve.axis);
    let is_shared = outcome.curves.iter().all(|curve| curve.axis == axis);
    [("load", Unit::Plain), (if is_shared { axis } else { "point" }, Unit::Plain)]
}

/// A row for each cell: ours beside the best peer.
pub fn ratios(outcome: &ComparisonOutcome) -> Table {
    let title = format!(
        "{}: {} per second, against the best peer of each cell",
        outcome.name, outcome.operations
    );
    let columns = [
        ("ours", Unit::Rate),
        ("best peer", Unit::Plain),
        ("theirs", Unit::Rate),
        ("ratio", Unit::Ratio),
    ];
    let mut table = Table::new(title, cell_columns(outcome).into_iter().chain(columns));
    for (curve, cell) in outcome.cells() {
        let peer = cell.best_peer();
        table.push([
            Value::text(curve.load),
            Value::text(&cell.x),
            cell.ours().throughput().into(),
            Value::text(peer.brand.name),
            peer.throughput().into(),
            cell.ratio().into(),
        ]);
    }
    table
}

/// A row for each contestant in each cell, with every figure.
pub fn details(outcome: &ComparisonOutcome) -> Table {
    let metrics = || [THROUGHPUT].into_iter().chain(OTHERS);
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

/// The geometric mean of the ratios, and the worst cell.
pub fn verdict(outcome: &ComparisonOutcome) -> String {
    let worst = outcome.cells().min_by(|(_, a), (_, b)| a.ratio().total_cmp(&b.ratio()));
    let Some((curve, cell)) = worst else {
        return format!("{}: no cells", outcome.name);
    };
    format!(
        "{}: geometric mean {} the best peer; worst cell {} ({}, {} = {}, against {})",
        outcome.name,
        Unit::Ratio.show(geometric_mean(outcome.cells().map(|(_, cell)| cell.ratio()))),
        Unit::Ratio.show(cell.ratio()),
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

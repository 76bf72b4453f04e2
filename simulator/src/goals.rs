//! The figures by which a curve is judged.

use sync_kit_benches::harness::outcome::{Cell, ComparisonOutcome, CurveOutcome};
use sync_kit_benches::report::table::{Table, Unit, Value};

/// A row for each curve.
pub fn table(comparisons: &[ComparisonOutcome]) -> Table {
    let ratios = [
        "64 cores over 1",
        "64 over 8",
        "128 over 8",
        "over baseline at 64",
        "least over baseline",
        "most CPU over baseline",
    ];
    let columns = [("type", Unit::Plain), ("load", Unit::Plain), ("at 64 cores", Unit::Rate)];
    let mut table = Table::new(
        "Simulated throughput, and CPU time for each operation",
        columns.into_iter().chain(ratios.map(|name| (name, Unit::Ratio))),
    );
    for comparison in comparisons {
        for curve in &comparison.curves {
            let labels = [Value::text(comparison.name), Value::text(curve.load)];
            table.push(labels.into_iter().chain(figures(curve).map(Value::from)));
        }
    }
    table
}

fn figures(curve: &CurveOutcome) -> [Option<f64>; 7] {
    let cell = |cores| curve.cells.iter().find(|cell| cell.x == cores);
    let at = |cores| cell(cores)?.ours().throughput();
    let growth = |many, few| Some(at(many)? / at(few)?);
    [
        at(64),
        growth(64, 1),
        growth(64, 8),
        growth(128, 8),
        cell(64).map(Cell::ratio),
        curve.cells.iter().map(Cell::ratio).reduce(f64::min),
        curve.cells.iter().map(Cell::cpu_ratio).reduce(f64::max),
    ]
}

//! Whether the simulator predicts what the benchmark measured.

use std::time::Duration;

use sync_kit::spin::{McsMutex, TasMutex, TicketMutex, TtasMutex};
use sync_kit::{Mutex, RwLock};
use sync_kit_benches::load;
use sync_kit_benches::mix;
use sync_kit_benches::report::table::{Table, Unit, Value};

use crate::calibration::{Calibration, Measured};
use crate::costs::Costs;
use crate::machine::Machine;
use crate::turn::Turn;
use crate::workloads::{contend, mix};

/// A prediction may be off by so much of the measurement.
const TOLERANCE: f64 = 0.3;

fn predict(costs: Costs, cell: &Measured) -> f64 {
    let machine = Machine::calibrated(costs, cell.transfer);
    let turn = Turn { machine, threads: cell.threads, seed: 0, window: Duration::from_millis(3) };
    let load = || *load::ALL.iter().find(|load| load.name == cell.load).expect("a known load");
    let mixes = [mix::NO_WRITES, mix::PERCENT_1, mix::PERCENT_50, mix::PERCENT_12_WORKING];
    let chosen = || mixes.into_iter().find(|mix| mix.name == cell.load).expect("a known mix");
    let sample = match cell.lock.as_str() {
        "TasMutex" => contend::<TasMutex<()>>(load(), turn),
        "TtasMutex" => contend::<TtasMutex<()>>(load(), turn),
        "TicketMutex" => contend::<TicketMutex<()>>(load(), turn),
        "McsMutex" => contend::<McsMutex<()>>(load(), turn),
        "Mutex" => contend::<Mutex<()>>(load(), turn),
        "RwLock" => mix::<RwLock<()>>(chosen(), turn),
        other => panic!("no simulation of {other}"),
    };
    sample.throughput()
}

pub fn table(calibration: &Calibration) -> Table {
    let predictions: Vec<_> =
        calibration.cells.iter().map(|cell| (cell, predict(calibration.costs, cell))).collect();
    let is_close =
        |cell: &Measured, simulated: f64| (simulated / cell.throughput - 1.0).abs() <= TOLERANCE;
    let hits = predictions.iter().filter(|(cell, simulated)| is_close(cell, *simulated)).count();
    let mut table = Table::new(
        format!("Operations per second: {hits} of {} cells are within 30%", predictions.len()),
        [
            ("lock", Unit::Plain),
            ("load", Unit::Plain),
            ("threads", Unit::Plain),
            ("transfer", Unit::Nanos),
            ("measured", Unit::Rate),
            ("simulated", Unit::Rate),
            ("ratio", Unit::Ratio),
            ("verdict", Unit::Plain),
        ],
    );
    for (cell, simulated) in predictions {
        table.push([
            Value::text(&cell.lock),
            Value::text(&cell.load),
            Value::text(&cell.threads),
            cell.transfer.into(),
            cell.throughput.into(),
            simulated.into(),
            (simulated / cell.throughput).into(),
            Value::text(if is_close(cell, simulated) { "" } else { "MISS" }),
        ]);
    }
    table
}

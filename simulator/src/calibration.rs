//! What was measured on a real machine: its costs, and the throughputs that the simulator should predict
//! from them.

use serde::{Deserialize, Serialize};

use crate::costs::Costs;

/// The contents of `calibration.json`.
#[derive(Debug, Deserialize, Serialize)]
pub struct Calibration {
    /// The machine, in words.
    pub machine: String,
    /// Its costs, each from a loop of its own that uses no lock of ours.
    pub costs: Costs,
    /// Cells of the benchmark.
    pub cells: Vec<Measured>,
}

/// Our throughput in one cell of the benchmark.
#[derive(Debug, Deserialize, Serialize)]
pub struct Measured {
    /// The comparison's name.
    pub lock: String,
    /// The curve's.
    pub load: String,
    /// One or two.
    pub threads: usize,
    /// The nanoseconds that a line took between the cores at the time. A host may move them.
    pub transfer: f64,
    /// Operations per second.
    pub throughput: f64,
}

impl Calibration {
    /// The one that is checked in.
    ///
    /// # Panics
    /// If that is malformed.
    pub fn recorded() -> Self {
        serde_json::from_str(include_str!("../calibration.json")).expect("a calibration")
    }
}

//! The machines that can be simulated. All times are in nanoseconds.

use serde::{Deserialize, Serialize};

use crate::calibration::Calibration;

/// What one core's steps take.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub struct Costs {
    /// A load or a store, of a line that the core has.
    pub plain: f64,
    /// An atomic read-modify-write of such a line, or a fence.
    pub atomic: f64,
    /// A branch that was not foreseen.
    pub misprediction: f64,
    /// `pause`.
    pub pause: f64,
    /// Reading the clock.
    pub clock: f64,
    /// Fetching a line that no core has.
    pub memory: f64,
    /// A system call that finds nothing to do.
    pub system_call: f64,
    /// The further CPU time of a thread that sleeps and is woken.
    pub sleep: f64,
    /// The further CPU time of its waker.
    pub wake: f64,
    /// From the start of that until the sleeper runs.
    pub wake_delay: f64,
}

/// One or two sockets of cores, which threads fill in order.
#[derive(Clone, Copy, Debug)]
pub struct Machine {
    /// The word that selects it.
    pub name: &'static str,
    /// Its heading in the report.
    pub title: &'static str,
    /// Where its numbers come from.
    pub source: &'static str,
    /// On all sockets together; at most 128.
    pub cores: usize,
    /// On each.
    pub cores_per_socket: usize,
    /// Moving a line between two cores of one socket.
    pub near: f64,
    /// The same between sockets.
    pub far: f64,
    /// The rest.
    pub costs: Costs,
}

impl Machine {
    /// The servers of the report.
    pub fn servers() -> [Self; 3] {
        let costs = Calibration::recorded().costs;
        [
            Self {
                name: "graviton",
                title: "Simulated: AWS Graviton3, 64 cores",
                source: "Transfers as in nviennot/core-to-core-latency; other costs as calibrated.",
                cores: 64,
                cores_per_socket: 64,
                near: 46.0,
                far: 46.0,
                costs,
            },
            Self {
                name: "xeon",
                title: "Simulated: 2 × Xeon Platinum 8375C, 64 cores",
                source: "Transfers as in nviennot/core-to-core-latency; other costs as calibrated.",
                cores: 64,
                cores_per_socket: 32,
                near: 51.0,
                far: 108.0,
                costs,
            },
            Self {
                name: "epyc",
                title: "Simulated: 2 × EPYC 7773X, 128 cores",
                source: "Transfers as in nviennot/core-to-core-latency, between sockets as for its \
                         EPYC 7R13. Atomics, pause, the clock and system calls as measured on a \
                         virtual Zen 3; other costs as calibrated.",
                cores: 128,
                cores_per_socket: 64,
                near: 115.0,
                far: 197.0,
                costs: Costs { atomic: 2.5, pause: 25.0, clock: 28.0, system_call: 900.0, ..costs },
            },
        ]
    }

    /// The calibrated machine, while a line took `transfer` between its cores.
    pub fn calibrated(costs: Costs, transfer: f64) -> Self {
        Self {
            name: "calibrated",
            title: "Simulated against measured",
            source: "`calibration.json`",
            cores: 2,
            cores_per_socket: 2,
            near: transfer,
            far: transfer,
            costs,
        }
    }
}

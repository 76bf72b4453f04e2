//! The machines that can be simulated. All times are in nanoseconds.

use crate::calibration::Calibration;
use crate::costs::Costs;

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

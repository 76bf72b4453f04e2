//! A workload shaped like a program, built unchanged on each library.

mod server;

use std::time::Duration;

use self::server::Machine;
use crate::{
    args::Settings,
    brand,
    harness::plan::{Axis, Comparison, Contestant, Curve, Group, Plan, Regime},
    rwlock::data::Data,
    waiting::region,
};

pub const GROUP: Group = Group { name: "program", title: "A worker pool with a cache", plan };

fn plan(settings: &Settings) -> Plan {
    let curve = |load, caption, machine| {
        macro_rules! on {
            ($brand:ident, $region:ident, $($library:ident)::+) => {
                Contestant::new(brand::$brand, move |workers, trial| {
                    server::serve::<region::$region<_>, region::$region<_>, $($library)::+::RwLock<Data>>(machine, workers, trial)
                })
            };
        }
        Curve {
            load,
            caption,
            axis: Axis { label: "workers", ..Axis::threads_at(settings, &[2, 8]) },
            contestants: vec![
                on!(SYNC_KIT, SyncKit, sync_kit),
                on!(STD, Std, std::sync),
                on!(PARKING_LOT, ParkingLot, parking_lot),
            ],
        }
    };
    let comparison = Comparison {
        name: "Server",
        operations: "requests",
        regime: Regime::FlatOut,
        window: Duration::from_millis(settings.mode.pick(80, 400)),
        curves: vec![
            curve("alone", "as many clients as workers", Machine::Quiet),
            curve("beside-busy", "the same, beside a busy process on each core", Machine::Busy),
        ],
    };
    Plan { comparisons: vec![comparison], studies: Vec::new() }
}

//! `Monitor`, which wakes the one waiter that can go on, against waking them all.

use std::time::Duration;

use crate::{
    args::Settings,
    brand,
    harness::plan::{Axis, Comparison, Contestant, Curve, Group, Plan},
    waiting::{region, turns},
};

pub const GROUP: Group = Group { name: "monitor", title: "The monitor", plan };

fn plan(settings: &Settings) -> Plan {
    let curve = Curve {
        load: "predicates",
        caption: "each thread waits for its own turn: enter_when, or a condvar and notify_all",
        axis: Axis::threads_at(settings, &[2, 8, 32]),
        contestants: vec![
            Contestant::new(brand::SYNC_KIT, turns::take::<sync_kit::Monitor<_>>),
            Contestant::new(brand::PARKING_LOT, turns::take::<region::ParkingLot<_>>),
            Contestant::new(brand::STD, turns::take::<region::Std<_>>),
        ],
    };
    let comparison = Comparison::flat_out(
        "Monitor",
        "turns",
        Duration::from_millis(settings.mode.pick(40, 200)),
        vec![curve],
    );
    Plan { comparisons: vec![comparison], studies: Vec::new() }
}

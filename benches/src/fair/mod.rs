//! `FairMutex` against the other mutex that hands over at every unlock.

use std::time::Duration;

use crate::{
    args::Settings,
    brand,
    harness::plan::{Axis, Group, Plan},
    mutex::{
        data::Data,
        field::{Entry, Field},
    },
};

pub const GROUP: Group = Group { name: "fair", title: "The fair mutex", plan };

fn plan(settings: &Settings) -> Plan {
    let field = Field::new::<sync_kit::FairMutex<Data>>(
        "FairMutex",
        &[Entry::of::<parking_lot::FairMutex<Data>>(brand::PARKING_LOT)],
    );
    let threads = Axis::threads(settings, &[1, 2, 8]);
    let window = Duration::from_millis(settings.mode.pick(10, 100));
    Plan { comparisons: vec![field.comparison(&threads, window)], studies: Vec::new() }
}

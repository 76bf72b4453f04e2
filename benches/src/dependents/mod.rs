//! Programs that we did not write, as they are published and switched to sync-kit.

mod loads;
mod program;
mod switch;

use std::{cell::LazyCell, rc::Rc, time::Duration};

use self::loads::Load;
use self::program::{Build, Program};
use crate::{
    args::Settings,
    brand::{Brand, DASHMAP, PARKING_LOT, STD, SYNC_KIT},
    harness::plan::{Axis, Comparison, Contestant, Curve, Group, Plan, Regime},
};

pub const GROUP: Group = Group { name: "dependents", title: "Real dependents", plan };

fn plan(settings: &Settings) -> Plan {
    let target = settings.target.clone();
    // All are built before the first turn of any.
    let programs = Rc::new(LazyCell::new(move || {
        Build::ALL
            .map(|build| Program::build(build, &target).unwrap_or_else(|error| panic!("{error}")))
    }));
    let curve = |load: &'static Load, peer: Brand| {
        let operations = load.operations * settings.mode.pick(1, 2);
        let contestant = |(brand, build): (Brand, Build)| {
            let programs = Rc::clone(&programs);
            Contestant::new(brand, move |width, _| {
                let sample = programs[build as usize].run(load.name, width, operations);
                sample.unwrap_or_else(|error| panic!("{error}"))
            })
        };
        let mut builds = vec![(SYNC_KIT, Build::Switched), (peer, Build::Published)];
        if load.dependent() == "tokio" {
            builds.push((STD, Build::TokioOnStd));
        }
        Curve {
            load: load.name,
            caption: load.caption,
            axis: Axis { label: load.workers, ..Axis::threads_at(settings, load.widths) },
            contestants: builds.into_iter().map(contestant).collect(),
        }
    };
    let comparison = |name, peer, loads: &'static [Load]| Comparison {
        name,
        operations: "operations",
        regime: Regime::FixedWork,
        window: Duration::ZERO,
        curves: loads.iter().map(|load| curve(load, peer)).collect(),
    };
    let comparisons = vec![
        comparison("Crates on std", STD, loads::ON_STD),
        comparison("Crates on parking_lot", PARKING_LOT, loads::ON_PARKING_LOT),
        comparison("Crates on dashmap", DASHMAP, loads::ON_DASHMAP),
    ];
    Plan { comparisons, studies: Vec::new() }
}

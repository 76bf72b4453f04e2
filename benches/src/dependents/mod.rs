//! Programs that we did not write, as they are published and switched to sync-kit.

mod costs;
mod loads;
mod program;
mod switch;

use std::{
    cell::LazyCell,
    collections::{BTreeMap, BTreeSet},
    rc::Rc,
    time::Duration,
};

use self::loads::Load;
use self::program::{Build, Program};
use crate::{
    args::Settings,
    brand::{Brand, CROSSBEAM, DASHMAP, OWN_TYPE, PARKING_LOT, STD, SYNC_KIT},
    harness::plan::{Axis, Comparison, Contestant, Curve, Group, Plan, Regime},
};

pub const GROUP: Group = Group { name: "dependents", title: "Real dependents", plan };
pub const DIAGNOSTICS: Group =
    Group { name: "diagnostics", title: "What the diagnostics cost", plan: plan_diagnostics };

/// The crates that lean on one peer.
struct Family {
    name: &'static str,
    peer: Brand,
    ours: Build,
    theirs: Build,
    loads: &'static [Load],
}

const FAMILIES: [Family; 4] = [
    Family {
        name: "Crates on std",
        peer: STD,
        ours: Build::OurLocks,
        theirs: Build::Published,
        loads: loads::ON_STD,
    },
    Family {
        name: "Crates on parking_lot",
        peer: PARKING_LOT,
        ours: Build::OurLocks,
        theirs: Build::Published,
        loads: loads::ON_PARKING_LOT,
    },
    Family {
        name: "Crates on dashmap",
        peer: DASHMAP,
        ours: Build::OurLocks,
        theirs: Build::Published,
        loads: loads::ON_DASHMAP,
    },
    Family {
        name: "Crates on crossbeam-channel",
        peer: CROSSBEAM,
        ours: Build::OurChannel,
        theirs: Build::Published,
        loads: loads::ON_CROSSBEAM_CHANNEL,
    },
];

const UNPROFILED: Brand = Brand { name: "no profile", ..OWN_TYPE };

const fn profiled(name: &'static str, loads: &'static [Load]) -> Family {
    Family { name, peer: UNPROFILED, ours: Build::ProfiledLocks, theirs: Build::OurLocks, loads }
}

/// The same crates on sync-kit, with the profile against without.
const PROFILED: [Family; 4] = [
    profiled("Profiled, from std", loads::ON_STD),
    profiled("Profiled, from parking_lot", loads::ON_PARKING_LOT),
    profiled("Profiled, from dashmap", loads::ON_DASHMAP),
    Family {
        ours: Build::ProfiledChannel,
        theirs: Build::OurChannel,
        ..profiled("Profiled, from crossbeam-channel", loads::ON_CROSSBEAM_CHANNEL)
    },
];

impl Family {
    /// The contestants under `load`.
    fn builds(&self, load: &Load) -> Vec<(Brand, Build)> {
        let mut builds = vec![(SYNC_KIT, self.ours), (self.peer, self.theirs)];
        if load.dependent() == "tokio" && self.theirs == Build::Published {
            builds.push((STD, Build::TokioOnStd));
        }
        builds
    }
}

/// The builds that the selected loads run.
fn needed(families: &[Family], settings: &Settings) -> BTreeSet<Build> {
    let entries = families.iter().flat_map(|family| {
        let loads = family.loads.iter().filter(|load| settings.wants_load(load.name));
        loads.flat_map(|load| family.builds(load))
    });
    entries.map(|(_, build)| build).collect()
}

fn plan(settings: &Settings) -> Plan {
    Plan { comparisons: compare(&FAMILIES, settings), studies: Vec::new() }
}

fn plan_diagnostics(settings: &Settings) -> Plan {
    Plan {
        comparisons: compare(&PROFILED, settings),
        studies: vec![costs::study(settings.target.clone())],
    }
}

fn compare(families: &[Family], settings: &Settings) -> Vec<Comparison> {
    let (target, needed) = (settings.target.clone(), needed(families, settings));
    // All are built before the first turn of any.
    let programs = Rc::new(LazyCell::new(move || {
        let make = |build| Program::build(build, &target).unwrap_or_else(|error| panic!("{error}"));
        needed.into_iter().map(|build| (build, make(build))).collect::<BTreeMap<_, _>>()
    }));
    let curve = |load: &'static Load, family: &Family| {
        let operations = load.operations * settings.mode.pick(1, 2);
        let contestant = |(brand, build): (Brand, Build)| {
            let programs = Rc::clone(&programs);
            Contestant::new(brand, move |width, _| {
                let sample = programs[&build].run(load.name, width, operations);
                sample.unwrap_or_else(|error| panic!("{error}"))
            })
        };
        Curve {
            load: load.name,
            caption: load.caption,
            axis: Axis { label: load.workers, ..Axis::threads_at(settings, load.widths) },
            contestants: family.builds(load).into_iter().map(contestant).collect(),
        }
    };
    let comparison = |family: &Family| Comparison {
        name: family.name,
        operations: "operations",
        regime: Regime::FixedWork,
        window: Duration::ZERO,
        curves: family.loads.iter().map(|load| curve(load, family)).collect(),
    };
    families.iter().map(comparison).collect()
}

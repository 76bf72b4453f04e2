//! `Condvar`, `Semaphore` and `Barrier` against their peers, on all CPUs and on one.

mod barrier;
mod fast_paths;
mod idle;
pub mod part_load;
mod ping_pong;
mod pool;
mod pthread;
pub mod region;
mod rounds;
mod semaphore;
pub mod turns;

use std::time::Duration;

use self::barrier::Barrier;
use self::part_load::{ByBarrier, ByRegion, BySemaphore, trickle};
use self::pthread::{PthreadBarrier, PthreadSemaphore};
use self::region::Region;
use self::semaphore::{Counter, Semaphore};
use crate::{
    args::Settings,
    brand::{PARKING_LOT, PTHREAD, STD, STD_SEMAPHORE, SYNC_KIT, USYNC},
    harness::{
        affinity::Pinned,
        plan::{Axis, Comparison, Contestant, Curve, Group, Plan},
        sample::{Sample, Trial},
    },
};

pub const GROUP: Group = Group { name: "waiting", title: "Waiting for other threads", plan };

/// The generic function `$workload`, entered once for each semaphore.
macro_rules! semaphores {
    ($($workload:ident)::+) => {
        vec![
            Contestant::new(SYNC_KIT, $($workload)::+::<sync_kit::Semaphore>),
            Contestant::new(PTHREAD, $($workload)::+::<PthreadSemaphore>),
            Contestant::new(STD_SEMAPHORE, $($workload)::+::<std_semaphore::Semaphore>),
            Contestant::new(PARKING_LOT, $($workload)::+::<Counter<region::ParkingLot<_>>>),
        ]
    };
}

fn plan(settings: &Settings) -> Plan {
    let mode = settings.mode;
    let window = Duration::from_millis(mode.pick(15, 200));
    let comparison = |name, curves| Comparison::flat_out(name, "operations", window, curves);
    let idlers: [(_, idle::Measure); _] = [
        (SYNC_KIT, idle::cpu_per_job::<region::SyncKit<_>>),
        (STD, idle::cpu_per_job::<region::Std<_>>),
        (PARKING_LOT, idle::cpu_per_job::<region::ParkingLot<_>>),
    ];
    Plan {
        comparisons: vec![
            comparison("Waiting", curves(settings).into()),
            comparison("One CPU", curves(settings).map(against_std_on_one_cpu).into()),
            at_part_load(settings),
        ],
        studies: vec![idle::study(mode, idlers.into()), fast_paths::study(mode)],
    }
}

fn at_part_load(settings: &Settings) -> Comparison {
    fn region<R: Region<u32>>(micros: usize, trial: Trial) -> Sample {
        trickle(ByRegion(R::new(0)), micros, trial)
    }
    fn semaphore<S: Semaphore>(micros: usize, trial: Trial) -> Sample {
        trickle(BySemaphore(S::new(0)), micros, trial)
    }
    fn barrier<B: Barrier>(micros: usize, trial: Trial) -> Sample {
        trickle(ByBarrier(B::new(2)), micros, trial)
    }
    let regions = |ours: fn(usize, Trial) -> Sample| {
        vec![
            Contestant::new(SYNC_KIT, ours),
            Contestant::new(STD, region::<region::Std<_>>),
            Contestant::new(PARKING_LOT, region::<region::ParkingLot<_>>),
        ]
    };
    let barriers = vec![
        Contestant::new(SYNC_KIT, barrier::<sync_kit::Barrier>),
        Contestant::new(STD, barrier::<std::sync::Barrier>),
        Contestant::new(PTHREAD, barrier::<PthreadBarrier>),
    ];
    let loads = [
        ("paced-condvar", "jobs through a condvar", regions(region::<region::SyncKit<_>>)),
        ("paced-monitor", "jobs through a monitor", regions(region::<sync_kit::Monitor<_>>)),
        ("paced-semaphore", "jobs through a semaphore", semaphores!(semaphore)),
        ("paced-barrier", "jobs through a barrier", barriers),
    ];
    part_load::comparison(loads, settings)
}

fn curves(settings: &Settings) -> [Curve; 5] {
    let threads = |counts| Axis::threads_at(settings, counts);
    [
        Curve {
            load: "turns",
            caption: "condvar: threads take turns, and each turn ends in a broadcast",
            axis: threads(&[2, 8]),
            contestants: vec![
                Contestant::new(SYNC_KIT, turns::take::<region::SyncKit<_>>),
                Contestant::new(STD, turns::take::<region::Std<_>>),
                Contestant::new(PARKING_LOT, turns::take::<region::ParkingLot<_>>),
                Contestant::new(USYNC, turns::take::<region::Usync<_>>),
            ],
        },
        Curve {
            load: "pool",
            caption: "semaphore: 4 permits, no work",
            axis: threads(&[1, 2, 16]),
            contestants: semaphores!(pool::bare),
        },
        Curve {
            load: "working-pool",
            caption: "semaphore: 4 permits, about 200 ns of work with one and 200 ns without",
            axis: threads(&[1, 2, 16]),
            contestants: semaphores!(pool::working),
        },
        Curve {
            load: "ping-pong",
            caption: "semaphore: each thread waits on its own, then releases the next one's",
            axis: threads(&[2]),
            contestants: semaphores!(ping_pong::play),
        },
        Curve {
            load: "barrier",
            caption: "barrier: round after round, no work",
            axis: threads(&[2, 8]),
            // usync's barrier opens once and stays open, so it cannot run this.
            contestants: vec![
                Contestant::new(SYNC_KIT, rounds::meet::<sync_kit::Barrier>),
                Contestant::new(STD, rounds::meet::<std::sync::Barrier>),
                Contestant::new(PTHREAD, rounds::meet::<PthreadBarrier>),
            ],
        },
    ]
}

/// Turns are run from the main thread. Pinning it confines the workers, which inherit its mask, and
/// makes the process look as it does under `taskset`, which is what sync-kit goes by.
fn against_std_on_one_cpu(curve: Curve) -> Curve {
    let contestants = curve
        .contestants
        .into_iter()
        .filter(|contestant| [SYNC_KIT, STD, STD_SEMAPHORE].contains(&contestant.brand))
        .map(|Contestant { brand, run }| {
            Contestant::new(brand, move |threads, trial| {
                let _confined = Pinned::to_nth_cpu(0);
                run(threads, trial)
            })
        });
    Curve { contestants: contestants.collect(), ..curve }
}

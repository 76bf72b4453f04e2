//! What is simulated against what.

use std::time::Duration;

use sync_kit::collections::SloppyCounter;
use sync_kit::spin::{McsMutex, TasMutex, TicketMutex, TtasMutex};
use sync_kit::{Barrier, FairMutex, Mutex, RwLock, ShardedRwLock};
use sync_kit_benches::brand::{self, Brand, SYNC_KIT};
use sync_kit_benches::harness::sample::Sample;
use sync_kit_benches::load;
use sync_kit_benches::mix::{self, Mix};
use sync_raw::internal::sys::atomic::AtomicI64;

use crate::baselines::*;
use crate::turn::Turn;
use crate::workloads::*;

const fn baseline(name: &'static str) -> Brand {
    Brand { name, ..brand::STD }
}

pub const FUTEX_MUTEX: Brand = baseline("textbook futex mutex");
pub const TICKET: Brand = baseline("textbook ticket");
pub const MCS: Brand = Brand { name: "textbook MCS", ..brand::PARKING_LOT };
pub const COUNTED: Brand = baseline("counted rwlock");

const READS_WORKING: Mix =
    mix::NO_WRITES.working("no-writes-working", "no writes, 100 ns hold, 300 ns gap");
const ONE_IN_1_000_WORKING: Mix =
    mix::ONE_IN_1_000.working("1-in-1000-working", "1 write in 1,000, 100 ns hold, 300 ns gap");

pub type Run = Box<dyn Fn(Turn) -> Sample + Sync>;

/// One type under one load.
pub struct Study {
    /// The word that selects it.
    pub word: &'static str,
    /// The type, marked as simulated.
    pub name: &'static str,
    pub operations: &'static str,
    pub load: &'static str,
    pub caption: &'static str,
    pub window: Duration,
    /// Ours first.
    pub contestants: Vec<(Brand, Run)>,
}

impl Study {
    fn enter(mut self, brand: Brand, run: impl Fn(Turn) -> Sample + Sync + 'static) -> Self {
        self.contestants.push((brand, Box::new(run)));
        self
    }
}

macro_rules! study {
    ($type:literal, $operations:literal, $load:expr, $caption:expr, $micros:expr) => {
        Study {
            word: $type,
            name: concat!($type, " (simulated)"),
            operations: $operations,
            load: $load,
            caption: $caption,
            window: Duration::from_micros($micros),
            contestants: Vec::new(),
        }
    };
}

/// Long enough for waiters to starve, and be handed the lock, several times.
const SLEEPING: u64 = 4_000;
const SPINNING: u64 = 1_000;

pub fn all() -> Vec<Study> {
    let mut all = Vec::new();
    let loads = |names: &'static [&str]| {
        load::ALL.iter().copied().filter(|load| names.contains(&load.name))
    };
    for load in loads(&["0/0", "30ns/150ns", "30ns/2us", "3us/3us", "mixed"]) {
        // Chance would decide how many of the rare long holds a shorter window has.
        let micros = if load.name == "mixed" { 8 * SLEEPING } else { SLEEPING };
        all.push(
            study!("Mutex", "locks", load.name, load.caption, micros)
                .enter(SYNC_KIT, move |turn| contend::<Mutex<()>>(load, turn))
                .enter(FUTEX_MUTEX, move |turn| contend::<FutexMutex>(load, turn)),
        );
    }
    for load in loads(&["30ns/150ns", "30ns/2us"]) {
        let mcs = move |turn| contend::<Mcs>(load, turn);
        let ticket = move |turn| contend::<Ticket>(load, turn);
        all.extend([
            study!("McsMutex", "locks", load.name, load.caption, SPINNING)
                .enter(SYNC_KIT, move |turn| contend::<McsMutex<()>>(load, turn))
                .enter(MCS, mcs)
                .enter(TICKET, ticket),
            study!("TicketMutex", "locks", load.name, load.caption, SPINNING)
                .enter(SYNC_KIT, move |turn| contend::<TicketMutex<()>>(load, turn))
                .enter(TICKET, ticket),
            study!("TasMutex", "locks", load.name, load.caption, SPINNING)
                .enter(SYNC_KIT, move |turn| contend::<TasMutex<()>>(load, turn))
                .enter(MCS, mcs),
            study!("TtasMutex", "locks", load.name, load.caption, SPINNING)
                .enter(SYNC_KIT, move |turn| contend::<TtasMutex<()>>(load, turn))
                .enter(MCS, mcs),
            study!("FairMutex", "locks", load.name, load.caption, SLEEPING)
                .enter(SYNC_KIT, move |turn| contend::<FairMutex<()>>(load, turn))
                .enter(FUTEX_MUTEX, move |turn| contend::<FutexMutex>(load, turn)),
        ]);
    }
    for load in loads(&["30ns/150ns", "30ns/2us", "3us/3us"]) {
        all.push(
            study!("Semaphore", "uses of 4 permits", load.name, load.caption, SLEEPING)
                .enter(SYNC_KIT, move |turn| share_permits::<Permits<4>>(4, load, turn))
                .enter(baseline("textbook semaphore"), move |turn| {
                    share_permits::<FutexSemaphore<4>>(4, load, turn)
                }),
        );
    }
    let counted = |load: Mix| move |turn| mix::<CountedRwLock>(load, turn);
    for (load, micros) in [
        (mix::NO_WRITES, 400),
        (READS_WORKING, SLEEPING),
        (mix::ONE_IN_100_000, 1_500),
        (mix::ONE_IN_1_000, 2_000),
        (ONE_IN_1_000_WORKING, SLEEPING),
        (mix::PERCENT_1, SLEEPING),
        (mix::PERCENT_12_WORKING, SLEEPING),
    ] {
        all.extend([
            study!("RwLock", "operations", load.name, load.caption, micros)
                .enter(SYNC_KIT, move |turn| mix::<RwLock<()>>(load, turn))
                .enter(COUNTED, counted(load)),
            study!("ShardedRwLock", "operations", load.name, load.caption, micros)
                .enter(SYNC_KIT, move |turn| mix::<ShardedRwLock<()>>(load, turn))
                .enter(COUNTED, counted(load)),
        ]);
    }
    all.push(
        study!("Rcu", "reads", "no-writes", "no writes", 400)
            .enter(SYNC_KIT, read_rcu)
            .enter(COUNTED, counted(mix::NO_WRITES)),
    );
    for (gap, load, caption) in
        [(0, "bare", "nothing but adds"), (10, "10ns", "10 ns between adds")]
    {
        all.push(
            study!("SloppyCounter", "adds", load, caption, 400)
                .enter(SYNC_KIT, move |turn| count::<SloppyCounter>(gap, turn))
                .enter(baseline("one atomic"), move |turn| count::<AtomicI64>(gap, turn)),
        );
    }
    for (keys, load, caption) in [
        (1_000, "1k/2%", "1,000 keys, 2% writes"),
        (1_000_000, "1M/2%", "a million keys, 2% writes"),
    ] {
        all.push(
            study!("BucketMap", "operations", load, caption, 1_500)
                .enter(SYNC_KIT, move |turn| look_up::<OurMap>(keys, turn))
                .enter(COUNTED, move |turn| look_up::<LockedMap>(keys, turn)),
        );
    }
    for (work, load, caption) in
        [(1_000, "1us", "work of up to 1 µs"), (50_000, "50us", "work of up to 50 µs")]
    {
        all.extend([
            study!("Barrier", "arrivals", load, caption, 0)
                .enter(SYNC_KIT, move |turn| meet::<Barrier>(work, turn))
                .enter(baseline("textbook barrier"), move |turn| meet::<FutexBarrier>(work, turn)),
            study!("notify_all", "arrivals", load, caption, 0)
                .enter(SYNC_KIT, move |turn| meet::<Broadcast>(work, turn))
                .enter(baseline("textbook condvar"), move |turn| {
                    meet::<FutexBroadcast>(work, turn)
                }),
        ]);
    }
    all.sort_by_key(|study| study.word);
    all
}

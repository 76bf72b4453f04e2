//! `ShardedRwLock` and `Rcu` against their peers, on data that is seldom written.

use crate::{
    args::Settings,
    brand::{ARC_SWAP, CROSSBEAM, SYNC_KIT},
    harness::plan::{Group, Plan},
    rwlock::{
        data::Data,
        entry::{Entry, PLAIN_RWLOCKS, comparison},
        mix::{NO_WRITES, ONE_IN_1_000, ONE_IN_100_000, PERCENT_10, PERCENT_12_WORKING},
    },
};

pub const GROUP: Group = Group { name: "readers", title: "Readers that scale", plan };

fn plan(settings: &Settings) -> Plan {
    let sharded = Entry::of::<sync_kit::ShardedRwLock<Data>>(SYNC_KIT);
    let rcu = Entry::of::<sync_kit::Rcu<Data>>(SYNC_KIT);
    let crossbeam = [Entry::of::<crossbeam_utils::sync::ShardedLock<Data>>(CROSSBEAM)];
    let arc_swap = [Entry::of::<arc_swap::ArcSwap<Data>>(ARC_SWAP)];
    let rwlocks = [PLAIN_RWLOCKS, &crossbeam].concat();
    let seldom = [NO_WRITES, ONE_IN_100_000, ONE_IN_1_000];
    let often = [PERCENT_10, PERCENT_12_WORKING];
    Plan {
        comparisons: vec![
            comparison("ShardedRwLock", sharded, &rwlocks, &seldom, settings),
            comparison("ShardedRwLock under writes", sharded, &crossbeam, &often, settings),
            comparison("Rcu", rcu, &arc_swap, &seldom, settings),
        ],
        studies: Vec::new(),
    }
}

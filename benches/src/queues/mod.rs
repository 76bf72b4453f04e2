//! `TwoLockQueue` and `BoundedQueue` against other queues and channels.

mod bounded;
mod pairs;
mod pipe;
mod unbounded;

use std::{collections::VecDeque, time::Duration};

use crossbeam_queue::SegQueue;
use parking_lot::Mutex;
use sync_kit::collections::{BoundedQueue, TwoLockQueue};

use self::bounded::StdChannel;
use self::pipe::{ByPipe, Pipe};
use self::unbounded::Throttled;
use crate::{
    args::Settings,
    brand::{Brand, CROSSBEAM, FLUME, KANAL, ONE_LOCK, STD, SYNC_KIT},
    harness::plan::{Axis, Comparison, Contestant, Curve, Group, Plan},
    waiting::part_load::{self, trickle},
};

pub const GROUP: Group = Group { name: "queues", title: "The queues", plan };

fn plan(settings: &Settings) -> Plan {
    let window = Duration::from_millis(settings.mode.pick(50, 200));
    let comparison = |name, curves| Comparison::flat_out(name, "items", window, curves);
    let unbounded = vec![curve(
        "unbounded",
        "producers pause at a backlog of about 16,000 items",
        vec![
            enter(SYNC_KIT, Throttled::<TwoLockQueue<u64>>::default),
            enter(CROSSBEAM, Throttled::<SegQueue<u64>>::default),
            enter(ONE_LOCK, Throttled::<Mutex<VecDeque<u64>>>::default),
        ],
    )];
    let bounded = vec![
        curve("capacity-16", "room for 16 items", channels(16)),
        curve("capacity-1024", "room for 1,024 items", channels(1_024)),
    ];
    Plan {
        comparisons: vec![
            comparison("TwoLockQueue", unbounded),
            comparison("BoundedQueue", bounded),
            part_load::comparison([("paced-queue", "room for 1,024 jobs", paced(1_024))], settings),
        ],
        studies: Vec::new(),
    }
}

fn curve(load: &'static str, caption: &'static str, contestants: Vec<Contestant>) -> Curve {
    Curve { load, caption, axis: Axis { label: "pairs", points: vec![1, 4] }, contestants }
}

fn channels(capacity: usize) -> Vec<Contestant> {
    vec![
        enter(SYNC_KIT, move || BoundedQueue::new(capacity)),
        enter(CROSSBEAM, move || crossbeam_channel::bounded(capacity)),
        enter(FLUME, move || flume::bounded(capacity)),
        enter(KANAL, move || kanal::bounded(capacity)),
    ]
}

fn enter<P: Pipe>(brand: Brand, empty: impl Fn() -> P + 'static) -> Contestant {
    Contestant::new(brand, move |count, trial| pairs::stream(empty(), count, trial))
}

fn paced(capacity: usize) -> Vec<Contestant> {
    fn enter<P: Pipe>(brand: Brand, empty: impl Fn() -> P + 'static) -> Contestant {
        Contestant::new(brand, move |micros, trial| trickle(ByPipe(empty()), micros, trial))
    }
    vec![
        enter(SYNC_KIT, move || BoundedQueue::new(capacity)),
        enter(STD, move || StdChannel::new(capacity)),
        enter(CROSSBEAM, move || crossbeam_channel::bounded(capacity)),
        enter(FLUME, move || flume::bounded(capacity)),
        enter(KANAL, move || kanal::bounded(capacity)),
    ]
}

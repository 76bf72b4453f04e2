//! `TwoLockQueue` and `BoundedQueue` against other queues and channels.

pub mod channels;
pub mod pipe;
pub mod stream;
mod unbounded;

use std::{collections::VecDeque, sync::mpsc, time::Duration};

use crossbeam_queue::SegQueue;
use parking_lot::Mutex;
use sync_kit::collections::{BoundedQueue, TwoLockQueue};

use self::channels::StdChannel;
use self::pipe::{ByPipe, Item, Large, Pipe};
use self::stream::Layout;
use self::unbounded::Throttled;
use crate::{
    args::Settings,
    brand::{Brand, CROSSBEAM, CROSSFIRE, FLUME, KANAL, ONE_LOCK, STD, SYNC_KIT},
    harness::plan::{Axis, Comparison, Contestant, Curve, Group, Plan},
    waiting::part_load::{self, trickle},
};

pub const GROUP: Group = Group { name: "queues", title: "The queues", plan };

/// The points at which each layout is measured.
fn points(layout: Layout) -> Vec<usize> {
    match layout {
        Layout::Pairs => vec![1, 4, 8],
        Layout::OneProducer | Layout::OneConsumer => vec![4, 8],
    }
}

/// What is done with each queue.
#[derive(Clone, Copy)]
enum Load {
    FlatOut(Layout),
    Paced,
}

impl Load {
    fn enter<P: Pipe>(self, brand: Brand, empty: impl Fn() -> P + 'static) -> Contestant {
        Contestant::new(brand, move |point, trial| match self {
            Self::FlatOut(layout) => stream::stream(empty(), layout.ends(point), trial),
            Self::Paced => trickle(ByPipe(empty()), point, trial),
        })
    }

    fn channels<T: Item>(self, capacity: usize) -> Vec<Contestant> {
        vec![
            self.enter(SYNC_KIT, move || BoundedQueue::<T>::new(capacity)),
            self.enter(STD, move || StdChannel::from(mpsc::sync_channel::<T>(capacity))),
            self.enter(CROSSBEAM, move || crossbeam_channel::bounded::<T>(capacity)),
            self.enter(CROSSFIRE, move || crossfire::mpmc::bounded_blocking::<T>(capacity)),
            self.enter(FLUME, move || flume::bounded::<T>(capacity)),
            self.enter(KANAL, move || kanal::bounded::<T>(capacity)),
        ]
    }
}

fn bounded<T: Item>(
    load: &'static str,
    caption: &'static str,
    capacity: usize,
    layout: Layout,
) -> Curve {
    let contestants = Load::FlatOut(layout).channels::<T>(capacity);
    Curve {
        load,
        caption,
        axis: Axis { label: layout.label(), points: points(layout) },
        contestants,
    }
}

fn plan(settings: &Settings) -> Plan {
    use Layout::{OneConsumer, OneProducer, Pairs};

    let window = Duration::from_millis(settings.mode.pick(15, 200));
    let comparison = |name, curves| Comparison::flat_out(name, "items", window, curves);
    let in_pairs = Load::FlatOut(Pairs);
    let unbounded = Curve {
        load: "unbounded",
        caption: "producers pause at a backlog of about 16,000 items",
        axis: Axis { label: "pairs", points: vec![1, 4] },
        contestants: vec![
            in_pairs.enter(SYNC_KIT, Throttled::<TwoLockQueue<u64>>::default),
            in_pairs.enter(CROSSBEAM, Throttled::<SegQueue<u64>>::default),
            in_pairs.enter(ONE_LOCK, Throttled::<Mutex<VecDeque<u64>>>::default),
        ],
    };
    let bounded = vec![
        bounded::<u64>("capacity-1", "room for 1 item", 1, Pairs),
        bounded::<u64>("capacity-4", "room for 4 items", 4, Pairs),
        bounded::<u64>("capacity-16", "room for 16 items", 16, Pairs),
        bounded::<u64>("capacity-64", "room for 64 items", 64, Pairs),
        bounded::<u64>("capacity-1024", "room for 1,024 items", 1_024, Pairs),
        bounded::<Large>("256-bytes", "room for 64 items of 256 bytes", 64, Pairs),
        bounded::<u64>("fan-out-4", "one producer, room for 4 items", 4, OneProducer),
        bounded::<u64>("fan-out-64", "one producer, room for 64 items", 64, OneProducer),
        bounded::<u64>("fan-in-4", "one consumer, room for 4 items", 4, OneConsumer),
        bounded::<u64>("fan-in-64", "one consumer, room for 64 items", 64, OneConsumer),
    ];
    let paced = ("paced-queue", "room for 1,024 jobs", Load::Paced.channels::<u64>(1_024));
    Plan {
        comparisons: vec![
            comparison("TwoLockQueue", vec![unbounded]),
            comparison("BoundedQueue", bounded),
            part_load::comparison([paced], settings),
        ],
        studies: Vec::new(),
    }
}

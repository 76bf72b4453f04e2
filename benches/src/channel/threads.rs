//! Threads at both ends of one channel, at each capacity and in each layout.

use std::sync::mpsc;

use sync_kit::channel;

use super::backlog::Limited;
use crate::{
    args::Settings,
    brand::{Brand, CROSSBEAM, CROSSFIRE, FLUME, KANAL, STD, SYNC_KIT},
    harness::plan::{Axis, Contestant, Curve},
    queues::{
        channels::StdChannel,
        pipe::Pipe,
        stream::{Layout, stream},
    },
};

/// Each has its part of a load's name, and of its caption.
const CAPACITIES: [(Option<usize>, &str, &str); 5] = [
    (Some(0), "0", "a rendezvous"),
    (Some(1), "1", "room for 1 item"),
    (Some(16), "16", "room for 16 items"),
    (Some(1_024), "1024", "room for 1,024 items"),
    (None, "unbounded", "producers sleep at a backlog of about 16,000 items"),
];

/// Likewise, and its points.
const LAYOUTS: [(Layout, &str, &str, &[usize]); 3] = [
    (Layout::Pairs, "", "", &[1, 4]),
    (Layout::OneConsumer, "-fan-in", "one consumer, ", &[4]),
    (Layout::OneProducer, "-fan-out", "one producer, ", &[4]),
];

/// The name of each load begins with `prefix`.
pub fn curves(prefix: &str, settings: &Settings) -> Vec<Curve> {
    let curves = CAPACITIES.into_iter().flat_map(|(capacity, size, room)| {
        LAYOUTS.map(|(layout, suffix, shape, points)| Curve {
            load: format!("{prefix}-{size}{suffix}").leak(),
            caption: format!("{shape}{room}").leak(),
            axis: Axis { label: layout.label(), ..Axis::threads_at(settings, points) },
            contestants: match capacity {
                Some(capacity) => bounded(capacity, layout),
                None => unbounded(layout),
            },
        })
    });
    curves.collect()
}

fn enter<P: Pipe>(brand: Brand, layout: Layout, empty: impl Fn() -> P + 'static) -> Contestant {
    Contestant::new(brand, move |point, trial| stream(empty(), layout.ends(point), trial))
}

fn bounded(capacity: usize, layout: Layout) -> Vec<Contestant> {
    let mut contestants = vec![
        enter(SYNC_KIT, layout, move || channel::bounded::<u64>(capacity)),
        enter(STD, layout, move || StdChannel::from(mpsc::sync_channel::<u64>(capacity))),
        enter(CROSSBEAM, layout, move || crossbeam_channel::bounded::<u64>(capacity)),
        enter(FLUME, layout, move || flume::bounded::<u64>(capacity)),
        enter(KANAL, layout, move || kanal::bounded::<u64>(capacity)),
    ];
    // crossfire has no rendezvous: it takes a capacity of 0 for 1.
    if capacity > 0 {
        let empty = move || crossfire::mpmc::bounded_blocking::<u64>(capacity);
        contestants.push(enter(CROSSFIRE, layout, empty));
    }
    contestants
}

fn unbounded(layout: Layout) -> Vec<Contestant> {
    vec![
        enter(SYNC_KIT, layout, || Limited::new(channel::unbounded::<u64>())),
        enter(STD, layout, || Limited::new(StdChannel::from(mpsc::channel::<u64>()))),
        enter(CROSSBEAM, layout, || Limited::new(crossbeam_channel::unbounded::<u64>())),
        enter(FLUME, layout, || Limited::new(flume::unbounded::<u64>())),
        enter(KANAL, layout, || Limited::new(kanal::unbounded::<u64>())),
        enter(CROSSFIRE, layout, || Limited::new(crossfire::mpmc::unbounded_blocking::<u64>())),
    ]
}

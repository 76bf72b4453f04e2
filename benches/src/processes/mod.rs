//! Priority inheritance and shared memory, against what libc and the kernel offer.

mod channel;
pub mod child;
mod round_trip;
mod shared_mutex;

use std::time::Duration;

use sync_kit::{PiMutex, shared::Mailbox};

use self::channel::Pipe;
use self::shared_mutex::SharedMutex;
use crate::{
    args::Settings,
    brand::{PIPE, PTHREAD, SYNC_KIT},
    harness::plan::{Axis, Comparison, Contestant, Curve, Group, Plan},
    mutex::{
        data::Data,
        field::{Entry, Field},
        pthread::{PthreadPiMutex, PthreadRobustMutex},
    },
};

pub const GROUP: Group = Group { name: "processes", title: "Priorities and processes", plan };

fn plan(settings: &Settings) -> Plan {
    let fields = [
        Field::new::<PiMutex<Data>>("PiMutex", &[Entry::of::<PthreadPiMutex>(PTHREAD)]),
        Field::new::<SharedMutex>("Shared Mutex", &[Entry::of::<PthreadRobustMutex>(PTHREAD)]),
    ];
    let threads = Axis::threads_at(settings, &[1, 2, 4]);
    let window = Duration::from_millis(settings.mode.pick(10, 100));
    let locks = fields.iter().map(|field| field.comparison(&threads, window));
    Plan { comparisons: locks.chain([mailbox(settings)]).collect(), studies: Vec::new() }
}

fn mailbox(settings: &Settings) -> Comparison {
    let curve = Curve {
        load: "round-trip",
        caption: "eight bytes to another process and back: two mailboxes, or two pipes",
        axis: Axis { label: "pairs of processes", points: vec![1] },
        contestants: vec![
            Contestant::new(SYNC_KIT, round_trip::ask::<Mailbox<u64>>),
            Contestant::new(PIPE, round_trip::ask::<Pipe>),
        ],
    };
    Comparison::flat_out(
        "Mailbox",
        "round trips",
        Duration::from_millis(settings.mode.pick(100, 500)),
        vec![curve],
    )
}

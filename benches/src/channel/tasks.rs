//! One producer and one consumer, of which one or both are tokio's tasks.

use std::{
    thread,
    time::{Duration, Instant},
};

use tokio::runtime::{Builder, Runtime};

use super::bridge::{AsyncChannel, Bridge, Flume, SyncKit, Tokio};
use crate::{
    args::Mode,
    brand::{ASYNC_CHANNEL, Brand, FLUME, SYNC_KIT, TOKIO},
    harness::{
        plan::{Axis, Comparison, Contestant, Curve, Regime},
        runner::process_cpu_time,
        sample::{Sample, Tally},
    },
};

const WORKERS: usize = 2;
const IN_ORDER: &str = "an item is out of order";

/// What runs at an end of the channel.
#[derive(Clone, Copy)]
enum Host {
    Thread,
    Task,
}

/// The producer's host, then the consumer's.
type Route = [Host; 2];

pub fn comparison(mode: Mode) -> Comparison {
    use Host::{Task, Thread};

    let curve = |load, caption, route| Curve {
        load,
        caption,
        axis: Axis { label: "capacity", points: vec![1, 16, 1_024] },
        contestants: vec![
            enter::<SyncKit>(SYNC_KIT, route, mode),
            enter::<Flume>(FLUME, route, mode),
            enter::<AsyncChannel>(ASYNC_CHANNEL, route, mode),
            enter::<Tokio>(TOKIO, route, mode),
        ],
    };
    Comparison {
        name: "Async channel",
        operations: "items",
        regime: Regime::FixedWork,
        window: Duration::ZERO,
        curves: vec![
            curve("thread-to-task", "a thread sends to a tokio task", [Thread, Task]),
            curve("task-to-thread", "a tokio task sends to a thread", [Task, Thread]),
            curve("task-to-task", "two tasks on tokio's two workers", [Task, Task]),
        ],
    }
}

fn enter<B: Bridge>(brand: Brand, route: Route, mode: Mode) -> Contestant {
    Contestant::new(brand, move |capacity, _| {
        transfer::<B>(route, capacity, items(route, capacity) * mode.pick(1, 8))
    })
}

/// Enough for some tens of milliseconds. A thread may sleep each time that it has used up the capacity.
fn items(route: Route, capacity: usize) -> u64 {
    let for_each_slot = if matches!(route, [Host::Task, Host::Task]) { 50_000 } else { 4_000 };
    (for_each_slot * capacity as u64).min(400_000)
}

/// One turn. The CPU time is that of the whole process, so it includes the runtime's.
fn transfer<B: Bridge>([from, to]: Route, capacity: usize, items: u64) -> Sample {
    let runtime = Builder::new_multi_thread().worker_threads(WORKERS).build().expect("no runtime");
    let (sender, receiver) = B::bounded(capacity);
    let (before, start) = (process_cpu_time(), Instant::now());
    let received = thread::scope(|scope| {
        match from {
            Host::Thread => {
                scope.spawn(move || (0..items).for_each(|number| B::send(&sender, number)));
            }
            Host::Task => drop(runtime.spawn(async move {
                for number in 0..items {
                    B::send_async(&sender, number).await;
                }
            })),
        }
        match to {
            Host::Thread => consume_here::<B>(receiver),
            Host::Task => consume_in_task::<B>(receiver, &runtime),
        }
    });
    let (window, cpu) = (start.elapsed(), process_cpu_time() - before);
    assert_eq!(received, items, "items were lost or invented");
    Sample {
        tallies: vec![Tally { measured: items, total: items, cpu, ..Tally::default() }],
        warm_up: Duration::ZERO,
        window,
        drain: Duration::ZERO,
    }
}

fn consume_here<B: Bridge>(mut receiver: B::Receiver) -> u64 {
    let mut count = 0;
    while let Some(number) = B::receive(&mut receiver) {
        assert_eq!(number, count, "{IN_ORDER}");
        count += 1;
    }
    count
}

fn consume_in_task<B: Bridge>(mut receiver: B::Receiver, runtime: &Runtime) -> u64 {
    let task = runtime.spawn(async move {
        let mut count = 0;
        while let Some(number) = B::receive_async(&mut receiver).await {
            assert_eq!(number, count, "{IN_ORDER}");
            count += 1;
        }
        count
    });
    runtime.block_on(task).expect("the consumer failed")
}

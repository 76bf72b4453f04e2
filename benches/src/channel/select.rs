//! One consumer that takes from several channels with `select!`. Each producer has a channel of its own.

use std::array;

use crate::{
    args::Settings,
    brand::{CROSSBEAM, SYNC_KIT},
    harness::plan::{Axis, Contestant, Curve},
    queues::{
        channels::OPEN,
        pipe::Pipe,
        stream::{END, Layout, stream},
    },
};

const CAPACITY: usize = 64;

/// Several channels as one. A producer's index chooses its channel.
struct Merged<P, F, const N: usize> {
    channels: [P; N],
    /// Waits for an item on any of them.
    select: F,
    is_empty: fn(&P) -> bool,
}

impl<P: Pipe, F: Fn(&[P; N]) -> u64 + Sync, const N: usize> Pipe for Merged<P, F, N> {
    fn send(&self, number: u64) {
        self.channels[0].send(number);
    }

    #[inline]
    fn receive(&self) -> u64 {
        (self.select)(&self.channels)
    }

    #[inline]
    fn sender(&self, producer: usize) -> impl Fn(u64) {
        self.channels[producer % N].sender(producer)
    }

    /// The end can overtake items in other channels, so it is held back until all are empty.
    #[inline]
    fn receiver(&self, _: usize) -> impl FnMut() -> u64 {
        let mut ended = false;
        move || {
            if !ended {
                match self.receive() {
                    END => ended = true,
                    number => return number,
                }
            }
            self.channels.iter().find(|channel| !(self.is_empty)(channel)).map_or(END, P::receive)
        }
    }
}

/// Enters a module's `select!`, with an arm for each index.
macro_rules! enter {
    ($brand:expr, $($module:ident)::+, [$($index:literal)+]) => {{
        use $($module)::+::{Receiver, Sender, bounded, select};

        type Channels = [(Sender<u64>, Receiver<u64>); [$($index),+].len()];

        Contestant::new($brand, |producers, trial| {
            let merged = Merged {
                channels: array::from_fn(|_| bounded(CAPACITY)),
                select: |channels: &Channels| select! {
                    $(recv(channels[$index].1) -> item => item.expect(OPEN),)+
                },
                is_empty: |(_, receiver)| receiver.is_empty(),
            };
            stream(merged, Layout::OneConsumer.ends(producers), trial)
        })
    }};
}

macro_rules! contestants {
    ($indices:tt) => {
        vec![
            enter!(SYNC_KIT, sync_kit::channel, $indices),
            enter!(CROSSBEAM, crossbeam_channel, $indices),
        ]
    };
}

pub fn curves(settings: &Settings) -> Vec<Curve> {
    let producers = |counts| Axis { label: "producers", ..Axis::threads_at(settings, counts) };
    vec![
        Curve {
            load: "select-2",
            caption: "2 channels with room for 64 items; one without a producer is idle",
            axis: producers(&[1, 2]),
            contestants: contestants!([0 1]),
        },
        Curve {
            load: "select-16",
            caption: "16 channels with room for 64 items; those without a producer are idle",
            axis: producers(&[1, 4, 16]),
            contestants: contestants!([0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15]),
        },
    ]
}

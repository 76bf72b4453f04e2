//! A channel that is made, carries one item, and is dropped.

use std::{
    hint::black_box,
    ops::ControlFlow,
    sync::atomic::{AtomicUsize, Ordering::AcqRel},
};

use crate::{
    args::Settings,
    brand::{CROSSBEAM, SYNC_KIT},
    harness::{
        plan::{Axis, Contestant, Curve},
        runner,
        sample::{Sample, Trial},
    },
    queues::channels::OPEN,
};

const UNCHANGED: &str = "the reply was changed";

/// Which constructor makes a channel.
#[derive(Clone, Copy)]
pub enum Flavour {
    RoomForOne,
    Unbounded,
}

/// A crate's channels, for any item.
pub trait Library: 'static {
    type Sender<T: Send>: Send + Sync;
    type Receiver<T: Send>: Sync;

    fn channel<T: Send>(flavour: Flavour) -> (Self::Sender<T>, Self::Receiver<T>);

    fn send<T: Send>(sender: &Self::Sender<T>, item: T);

    fn receive<T: Send>(receiver: &Self::Receiver<T>) -> T;
}

macro_rules! library {
    ($name:ident: $($module:ident)::+) => {
        pub struct $name;

        impl Library for $name {
            type Sender<T: Send> = $($module)::+::Sender<T>;
            type Receiver<T: Send> = $($module)::+::Receiver<T>;

            #[inline]
            fn channel<T: Send>(flavour: Flavour) -> (Self::Sender<T>, Self::Receiver<T>) {
                match flavour {
                    Flavour::RoomForOne => $($module)::+::bounded(1),
                    Flavour::Unbounded => $($module)::+::unbounded(),
                }
            }

            #[inline]
            fn send<T: Send>(sender: &Self::Sender<T>, item: T) {
                sender.send(item).expect(OPEN);
            }

            #[inline]
            fn receive<T: Send>(receiver: &Self::Receiver<T>) -> T {
                receiver.recv().expect(OPEN)
            }
        }
    };
}

library!(SyncKit: sync_kit::channel);
library!(Crossbeam: crossbeam_channel);

type Workload = fn(Flavour, usize, Trial) -> Sample;

pub fn curves(settings: &Settings) -> Vec<Curve> {
    use Flavour::{RoomForOne, Unbounded};

    let curve = |load, caption, flavour, (axis, [ours, peer]): &(Axis, [Workload; 2])| {
        let enter = |brand, workload: Workload| {
            Contestant::new(brand, move |point, trial| workload(flavour, point, trial))
        };
        let contestants = vec![enter(SYNC_KIT, *ours), enter(CROSSBEAM, *peer)];
        Curve { load, caption, axis: axis.clone(), contestants }
    };
    let clients = Axis { label: "clients", ..Axis::threads_at(settings, &[1, 4]) };
    let alone = (Axis::threads_at(settings, &[1]), [alone::<SyncKit>, alone::<Crossbeam>]);
    let served = (clients, [served::<SyncKit>, served::<Crossbeam>]);
    vec![
        curve("reply-1", "room for 1 item, on one thread", RoomForOne, &alone),
        curve("reply-unbounded", "unbounded, on one thread", Unbounded, &alone),
        curve("reply-1-served", "room for 1 item, from a server", RoomForOne, &served),
        curve("reply-unbounded-served", "unbounded, from a server", Unbounded, &served),
    ]
}

/// Each thread replies to itself.
fn alone<L: Library>(flavour: Flavour, threads: usize, trial: Trial) -> Sample {
    runner::run(threads, trial, |worker| {
        let mut number = 0_u64;
        worker.repeat(|lap| {
            number += 1;
            lap.begin_wait();
            let (sender, receiver) = black_box(L::channel(flavour));
            L::send(&sender, number);
            assert_eq!(L::receive(&receiver), number, "{UNCHANGED}");
            lap.end_wait();
        })
    })
}

/// Each request carries the sender for its reply to one server, through an unbounded channel of the same
/// crate. The last client to finish sends `None`.
fn served<L: Library>(flavour: Flavour, clients: usize, trial: Trial) -> Sample {
    let (requests, inbox) = L::channel::<Option<(u64, L::Sender<u64>)>>(Flavour::Unbounded);
    let finished = AtomicUsize::new(0);
    let mut sample = runner::run(clients + 1, trial, |worker| {
        if worker.index == clients {
            return worker.repeat_until_break(|_| {
                let Some((number, reply)) = L::receive(&inbox) else {
                    return ControlFlow::Break(());
                };
                L::send(&reply, number);
                ControlFlow::Continue(())
            });
        }
        let mut number = (worker.index as u64) << 32;
        let tally = worker.repeat(|lap| {
            number += 1;
            lap.begin_wait();
            let (sender, receiver) = L::channel(flavour);
            L::send(&requests, Some((number, sender)));
            assert_eq!(L::receive(&receiver), number, "{UNCHANGED}");
            lap.end_wait();
        });
        if finished.fetch_add(1, AcqRel) + 1 == clients {
            L::send(&requests, None);
        }
        tally
    });
    // The server's work is not counted twice, but its CPU time is part of the cost.
    let server = sample.tallies.remove(clients);
    sample.tallies[0].cpu += server.cpu;
    assert_eq!(sample.total(), server.total, "requests were lost or invented");
    sample
}

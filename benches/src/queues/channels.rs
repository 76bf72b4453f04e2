//! The queues that wait by themselves.

use std::sync::{Mutex, MutexGuard, mpsc};

use crossfire::{
    MRx, MTx,
    mpmc::{Array, List},
};
use sync_kit::collections::BoundedQueue;

use super::pipe::{Item, Pipe};

pub const OPEN: &str = "nothing closes the queue";

impl<T: Item> Pipe for BoundedQueue<T> {
    #[inline]
    fn send(&self, number: u64) {
        self.push(T::wrap(number)).expect(OPEN);
    }

    #[inline]
    fn receive(&self) -> u64 {
        self.pop().expect(OPEN).number()
    }
}

/// For the two ends that a crate's constructor returns.
macro_rules! channel {
    ($sender:ty, $receiver:ty) => {
        impl<T: Item> Pipe for ($sender, $receiver) {
            #[inline]
            fn send(&self, number: u64) {
                self.0.send(T::wrap(number)).expect(OPEN);
            }

            #[inline]
            fn receive(&self) -> u64 {
                self.1.recv().expect(OPEN).number()
            }
        }
    };
}

channel!(sync_kit::channel::Sender<T>, sync_kit::channel::Receiver<T>);
channel!(crossbeam_channel::Sender<T>, crossbeam_channel::Receiver<T>);
channel!(MTx<Array<T>>, MRx<Array<T>>);
channel!(MTx<List<T>>, MRx<List<T>>);
channel!(flume::Sender<T>, flume::Receiver<T>);
channel!(kanal::Sender<T>, kanal::Receiver<T>);

/// Consumers share std's receiver under a mutex, as its users do.
pub struct StdChannel<S, T>(S, Mutex<mpsc::Receiver<T>>);

impl<S, T> From<(S, mpsc::Receiver<T>)> for StdChannel<S, T> {
    fn from((sender, receiver): (S, mpsc::Receiver<T>)) -> Self {
        Self(sender, receiver.into())
    }
}

impl<S, T> StdChannel<S, T> {
    #[inline]
    fn lock(&self) -> MutexGuard<'_, mpsc::Receiver<T>> {
        self.1.lock().expect("a consumer panicked")
    }
}

/// For each of std's senders.
macro_rules! std_channel {
    ($sender:ty) => {
        impl<T: Item> Pipe for StdChannel<$sender, T> {
            #[inline]
            fn send(&self, number: u64) {
                self.0.send(T::wrap(number)).expect(OPEN);
            }

            #[inline]
            fn receive(&self) -> u64 {
                self.lock().recv().expect(OPEN).number()
            }

            /// A sole consumer keeps the receiver.
            #[inline]
            fn receiver(&self, consumers: usize) -> impl FnMut() -> u64 {
                let own = (consumers == 1).then(|| self.lock());
                move || match &own {
                    Some(own) => own.recv().expect(OPEN).number(),
                    None => self.receive(),
                }
            }
        }
    };
}

std_channel!(mpsc::SyncSender<T>);
std_channel!(mpsc::Sender<T>);

//! The queues that wait by themselves.

use std::sync::{Mutex, mpsc};

use sync_kit::collections::BoundedQueue;

use super::pipe::Pipe;

const OPEN: &str = "nothing closes the queue";

impl Pipe for BoundedQueue<u64> {
    #[inline]
    fn send(&self, item: u64) {
        self.push(item).expect(OPEN);
    }

    #[inline]
    fn receive(&self) -> u64 {
        self.pop().expect(OPEN)
    }
}

/// For the two ends that a crate's `bounded` returns.
macro_rules! channel {
    ($peer:ident) => {
        impl Pipe for ($peer::Sender<u64>, $peer::Receiver<u64>) {
            #[inline]
            fn send(&self, item: u64) {
                self.0.send(item).expect(OPEN);
            }

            #[inline]
            fn receive(&self) -> u64 {
                self.1.recv().expect(OPEN)
            }
        }
    };
}

channel!(crossbeam_channel);
channel!(flume);
channel!(kanal);

/// For one consumer, which always finds the mutex free. It is there because a receiver is not `Sync`.
pub struct StdChannel(mpsc::SyncSender<u64>, Mutex<mpsc::Receiver<u64>>);

impl StdChannel {
    pub fn new(capacity: usize) -> Self {
        let (sender, receiver) = mpsc::sync_channel(capacity);
        Self(sender, receiver.into())
    }
}

impl Pipe for StdChannel {
    fn send(&self, item: u64) {
        self.0.send(item).expect(OPEN);
    }

    fn receive(&self) -> u64 {
        self.1.lock().expect("the consumer panicked").recv().expect(OPEN)
    }
}

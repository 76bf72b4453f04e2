//! Queues between producers and consumers.

use crate::waiting::part_load::Feed;

/// A first-in, first-out queue whose ends both wait.
pub trait Pipe: Sync {
    fn send(&self, item: u64);

    fn receive(&self) -> u64;
}

pub struct ByPipe<P>(pub P);

impl<P: Pipe> Feed for ByPipe<P> {
    fn post(&self) {
        self.0.send(1);
    }

    fn take(&self) {
        assert_eq!(self.0.receive(), 1, "an item was changed");
    }
}

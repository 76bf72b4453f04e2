//! Queues between producers and consumers.

use crate::waiting::part_load::Feed;

/// Something that carries a number.
pub trait Item: Send + Unpin + 'static {
    fn wrap(number: u64) -> Self;

    fn number(self) -> u64;
}

impl Item for u64 {
    #[inline]
    fn wrap(number: u64) -> Self {
        number
    }

    #[inline]
    fn number(self) -> u64 {
        self
    }
}

/// 256 bytes, all of which are written and read.
pub type Large = [u64; 32];

impl Item for Large {
    #[inline]
    fn wrap(number: u64) -> Self {
        [number; _]
    }

    #[inline]
    fn number(self) -> u64 {
        self.into_iter().fold(0, |all, part| all | part)
    }
}

/// A first-in, first-out queue whose ends both wait.
pub trait Pipe: Sync {
    fn send(&self, number: u64);

    fn receive(&self) -> u64;

    /// [`send`](Self::send), for the producer with this index.
    #[inline]
    fn sender(&self, _producer: usize) -> impl Fn(u64) {
        |number| self.send(number)
    }

    /// [`receive`](Self::receive), for one of so many `consumers`.
    #[inline]
    fn receiver(&self, _consumers: usize) -> impl FnMut() -> u64 {
        || self.receive()
    }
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

//! Queues between producers and consumers.

mod bounded;
pub mod pairs;
mod unbounded;

pub use bounded::StdChannel;
pub use unbounded::Throttled;

/// A first-in, first-out queue whose ends both wait.
pub trait Pipe: Sync {
    fn send(&self, item: u64);

    fn receive(&self) -> u64;
}

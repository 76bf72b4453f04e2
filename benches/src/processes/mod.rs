//! Workloads that span processes.

mod channel;
mod child;
pub mod round_trip;

pub use channel::Pipe;

pub use child::Child;

//! What one core's steps take, in nanoseconds.

use serde::{Deserialize, Serialize};

/// What one core's steps take.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub struct Costs {
    /// A load or a store, of a line that the core has.
    pub plain: f64,
    /// An atomic read-modify-write of such a line, or a fence.
    pub atomic: f64,
    /// A branch that was not foreseen.
    pub misprediction: f64,
    /// `pause`.
    pub pause: f64,
    /// Reading the clock.
    pub clock: f64,
    /// Fetching a line that no core has.
    pub memory: f64,
    /// A system call that finds nothing to do.
    pub system_call: f64,
    /// The further CPU time of a thread that sleeps and is woken.
    pub sleep: f64,
    /// The further CPU time of its waker.
    pub wake: f64,
    /// From the start of that until the sleeper runs.
    pub wake_delay: f64,
}

//! The means of measuring, which know nothing about what is measured.

pub mod affinity;
pub mod contest;
pub mod heap;
pub mod histogram;
pub mod latency;
pub mod outcome;
pub mod plan;
pub mod progress;
pub mod runner;
pub mod sample;
pub mod stats;
mod wire;
pub mod work;

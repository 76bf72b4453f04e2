//! Programs written for dashmap. `.ci/compat` runs them against this package and against the real one.

mod features;
mod map;
mod set;
mod threads;

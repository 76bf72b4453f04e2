//! Picks what the algorithms run on: Linux, or loom's model of it.
//!
//! Both sides export the same names, so no algorithm has a `cfg` of its own. The model is chosen by
//! `--cfg loom` together with the feature `loom`; either alone changes nothing.

#[cfg(not(all(loom, feature = "loom")))]
mod linux;
#[cfg(not(all(loom, feature = "loom")))]
pub use linux::*;

#[cfg(all(loom, feature = "loom"))]
mod model;
#[cfg(all(loom, feature = "loom"))]
pub use model::*;

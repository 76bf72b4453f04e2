//! Turns results into tables, plots and a page.

mod bars;
pub mod machine;
pub mod metric;
pub mod page;
pub mod plot;
pub mod summary;

// For the simulator.
pub use crate::table;

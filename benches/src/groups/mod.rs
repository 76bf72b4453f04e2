//! What is measured against what.

mod mutex;
mod spin;

use crate::harness::plan::Group;

/// Every group, in the order of the report.
pub const ALL: &[Group] = &[mutex::GROUP, spin::GROUP];

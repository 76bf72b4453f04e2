//! Why room could not be made.

use std::{error, fmt};

/// The error of [`BucketMap::try_reserve`](super::BucketMap::try_reserve).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TryReserveError(pub(super) hashbrown::TryReserveError);

impl fmt::Display for TryReserveError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self.0 {
            hashbrown::TryReserveError::CapacityOverflow => "no map can have that capacity",
            hashbrown::TryReserveError::AllocError { .. } => "the allocator refused the memory",
        })
    }
}

impl error::Error for TryReserveError {}

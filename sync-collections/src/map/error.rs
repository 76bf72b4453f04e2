//! The error for a failed reservation.

use std::alloc::{self, Layout};
use std::{error, fmt};

/// The error of [`BucketMap::try_reserve`](super::BucketMap::try_reserve).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TryReserveError(pub(super) hashbrown::TryReserveError);

impl TryReserveError {
    pub(super) const OVERFLOW: Self = Self(hashbrown::TryReserveError::CapacityOverflow);

    pub(super) fn refused(layout: Layout) -> Self {
        Self(hashbrown::TryReserveError::AllocError { layout })
    }

    pub(super) fn refused_array<T>(length: usize) -> Self {
        Layout::array::<T>(length).map_or(Self::OVERFLOW, Self::refused)
    }

    /// For callers that cannot return the error. Like `Vec`, it panics on overflow, and calls
    /// `handle_alloc_error` if the allocator failed.
    #[cold]
    pub(super) fn raise<T>(self) -> T {
        match self.0 {
            hashbrown::TryReserveError::CapacityOverflow => panic!("{self}"),
            hashbrown::TryReserveError::AllocError { layout } => alloc::handle_alloc_error(layout),
        }
    }
}

impl fmt::Display for TryReserveError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self.0 {
            hashbrown::TryReserveError::CapacityOverflow => "no map can have that capacity",
            hashbrown::TryReserveError::AllocError { .. } => "the allocator refused the memory",
        })
    }
}

impl error::Error for TryReserveError {}

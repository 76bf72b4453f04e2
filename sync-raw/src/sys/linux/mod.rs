//! Linux.

pub(crate) mod futex;
pub mod pi;

pub use super::native::*;

/// The monotonic clock, as a number that every copy of this crate agrees on.
#[inline]
pub fn nanos() -> u64 {
    let now = crate::sys::Clock::Monotonic.read();
    now.tv_sec.cast_unsigned() * 1_000_000_000 + now.tv_nsec as u64
}

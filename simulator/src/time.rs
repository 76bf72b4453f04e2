//! The unit of virtual time.

/// Picoseconds.
pub type Picos = u64;

pub fn picos(nanos: f64) -> Picos {
    (nanos * 1e3) as Picos
}

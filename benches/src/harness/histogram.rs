//! Percentiles of millions of waits, without keeping each.

use std::time::Duration;

/// Each power of two has `2^PRECISION` buckets, so a percentile is at most 3% too high.
const PRECISION: u32 = 5;

/// Counts of waits by their length.
#[derive(Clone, Debug, Default)]
pub struct Histogram {
    counts: Vec<u64>,
    worst_nanos: u64,
}

/// The count in each bucket, and the worst wait.
pub(super) type Parts = (Vec<u64>, u64);

impl Histogram {
    pub(super) fn from_parts((counts, worst_nanos): Parts) -> Self {
        Self { counts, worst_nanos }
    }

    pub(super) fn into_parts(self) -> Parts {
        (self.counts, self.worst_nanos)
    }

    /// Counts one wait.
    pub fn record(&mut self, wait: Duration) {
        let nanos = wait.as_nanos() as u64;
        self.worst_nanos = self.worst_nanos.max(nanos);
        self.add(bucket_of(nanos), 1);
    }

    /// Counts all the waits of `other`.
    pub fn merge(&mut self, other: &Self) {
        self.worst_nanos = self.worst_nanos.max(other.worst_nanos);
        for (bucket, &count) in other.counts.iter().enumerate() {
            self.add(bucket, count);
        }
    }

    fn add(&mut self, bucket: usize, count: u64) {
        if bucket >= self.counts.len() {
            self.counts.resize(bucket + 1, 0);
        }
        self.counts[bucket] += count;
    }

    /// The nanoseconds that this `fraction` of the waits did not exceed; 1 gives the worst exactly.
    pub fn quantile(&self, fraction: f64) -> Option<f64> {
        let rank = (self.counts.iter().sum::<u64>() as f64 * fraction).ceil() as u64;
        let mut seen = 0;
        let bucket = self.counts.iter().position(|count| {
            seen += count;
            seen >= rank
        })?;
        Some(top_of(bucket).min(self.worst_nanos) as f64)
    }
}

fn bucket_of(nanos: u64) -> usize {
    let shift = nanos.max(1).ilog2().saturating_sub(PRECISION);
    ((shift as usize) << PRECISION) + (nanos >> shift) as usize
}

fn top_of(bucket: usize) -> u64 {
    let shift = (bucket >> PRECISION).saturating_sub(1);
    let leading_bits = (bucket - (shift << PRECISION)) as u64;
    ((leading_bits + 1) << shift) - 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bucket_is_never_too_low_and_barely_too_high() {
        for nanos in (0..5000).chain([1 << 30, 987_654_321_000]) {
            assert!((nanos..=nanos + nanos / 32).contains(&top_of(bucket_of(nanos))));
        }
    }

    #[test]
    fn merging_keeps_the_percentiles_and_the_exact_worst() {
        let [mut short, mut long] = [Histogram::default(), Histogram::default()];
        assert_eq!(short.quantile(0.5), None);
        (0..99).for_each(|_| short.record(Duration::from_nanos(20)));
        long.record(Duration::from_nanos(1_234_567));
        short.merge(&long);
        assert_eq!(short.quantile(0.99), Some(20.0));
        assert_eq!(short.quantile(1.0), Some(1_234_567.0));
    }
}

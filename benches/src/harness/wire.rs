//! A sample as text, to pass from one process to another.

use std::time::Duration;

use super::{
    histogram::{Histogram, Parts},
    sample::{Sample, Tally},
};

type PlainTally = (u64, u64, Parts, Duration);
type PlainSample = (Vec<PlainTally>, Duration, Duration, Duration);

impl Sample {
    /// All that it holds.
    pub fn to_json(self) -> serde_json::Result<String> {
        let Self { tallies, warm_up, window, drain } = self;
        let plain =
            |Tally { measured, total, waits, cpu }| (measured, total, waits.into_parts(), cpu);
        let sample: PlainSample =
            (tallies.into_iter().map(plain).collect(), warm_up, window, drain);
        serde_json::to_string(&sample)
    }

    /// Reads what [`to_json`](Self::to_json) wrote.
    pub fn from_json(json: &[u8]) -> serde_json::Result<Self> {
        let (tallies, warm_up, window, drain): PlainSample = serde_json::from_slice(json)?;
        let tally = |(measured, total, waits, cpu)| Tally {
            measured,
            total,
            waits: Histogram::from_parts(waits),
            cpu,
        };
        Ok(Self { tallies: tallies.into_iter().map(tally).collect(), warm_up, window, drain })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_comes_back_the_same() {
        let [wait, cpu, warm_up, window, drain] = [3, 4, 5, 6, 7].map(Duration::from_nanos);
        let mut tally = Tally { measured: 1, total: 2, cpu, ..Tally::default() };
        tally.waits.record(wait);
        let sample = Sample { tallies: vec![tally], warm_up, window, drain };
        let copy = Sample::from_json(sample.clone().to_json().unwrap().as_bytes()).unwrap();
        assert_eq!(format!("{copy:?}"), format!("{sample:?}"));
    }
}

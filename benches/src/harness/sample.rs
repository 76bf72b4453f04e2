//! One turn of one contestant: what is asked of it, and what it brings back.

use std::time::Duration;

use super::histogram::Histogram;

/// What a turn is for. Reading the clock costs ten uncontended locks, so waits get their own turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    /// Count operations.
    Throughput,
    /// Time every wait.
    Waits,
}

/// The terms of a turn.
#[derive(Clone, Copy, Debug)]
pub struct Trial {
    /// What to measure.
    pub pass: Pass,
    /// For how long, if every thread has a core.
    pub window: Duration,
    /// The same for all contestants of a round.
    pub seed: u64,
}

/// What one thread or process did.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// Operations that ended within the window.
    pub measured: u64,
    /// All operations, for the workload to check its result against.
    pub total: u64,
    /// Its waits, in a [`Pass::Waits`].
    pub waits: Histogram,
    /// The CPU time of all its operations.
    pub cpu: Duration,
}

/// The result of a turn.
#[derive(Clone, Debug)]
pub struct Sample {
    /// One for each thread or process whose work counts.
    pub tallies: Vec<Tally>,
    /// From the first operation to the window.
    pub warm_up: Duration,
    /// How long the window really was.
    pub window: Duration,
    /// From the window to the end of the last operation.
    pub drain: Duration,
}

impl Sample {
    /// All operations, in or out of the window.
    pub fn total(&self) -> u64 {
        self.tallies.iter().map(|tally| tally.total).sum()
    }

    /// Never zero, so that ratios stay finite.
    fn measured(&self) -> f64 {
        self.tallies.iter().map(|tally| tally.measured).sum::<u64>().max(1) as f64
    }

    /// Operations per second.
    pub fn throughput(&self) -> f64 {
        self.measured() / self.window.as_secs_f64()
    }

    /// What the slowest thread did, as a fraction of an even share.
    pub fn slowest_share(&self) -> f64 {
        let slowest = self.tallies.iter().map(|tally| tally.measured).min();
        slowest.unwrap_or(0) as f64 * self.tallies.len() as f64 / self.measured()
    }

    /// CPU time per second of real time.
    pub fn busy_cores(&self) -> f64 {
        self.cpu().div_duration_f64(self.warm_up + self.window + self.drain)
    }

    /// In nanoseconds.
    pub fn cpu_per_operation(&self) -> f64 {
        self.cpu().as_nanos() as f64 / self.total().max(1) as f64
    }

    fn cpu(&self) -> Duration {
        self.tallies.iter().map(|tally| tally.cpu).sum()
    }

    /// In nanoseconds, and never zero.
    pub fn median_wait(&self) -> f64 {
        self.waits().quantile(0.5).unwrap_or(0.0).max(1.0)
    }

    /// The waits of all threads together.
    pub fn waits(&self) -> Histogram {
        let mut all = Histogram::default();
        self.tallies.iter().for_each(|tally| all.merge(&tally.waits));
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_count_only_the_window_but_cpu_time_counts_the_whole_turn() {
        let second = Duration::from_secs(1);
        let tally = |measured| Tally { measured, total: 1000, cpu: 3 * second, ..Tally::default() };
        let sample = Sample {
            tallies: vec![tally(25), tally(75)],
            warm_up: second,
            window: 2 * second,
            drain: second,
        };
        assert_eq!(sample.throughput(), 50.0);
        assert_eq!(sample.slowest_share(), 0.5);
        assert_eq!(sample.busy_cores(), 1.5);
    }
}

//! What a group wants measured.

use std::{fmt, iter, rc::Rc, time::Duration};

use super::sample::{Sample, Trial};
use crate::{
    args::{Mode, Settings},
    brand::Brand,
    table::Table,
};

/// What one word on the command line selects.
#[derive(Debug)]
pub struct Group {
    /// That word.
    pub name: &'static str,
    /// Its heading in the report.
    pub title: &'static str,
    /// Lays out the work, without doing any.
    pub plan: fn(&Settings) -> Plan,
}

/// The work of a group.
#[derive(Debug)]
pub struct Plan {
    /// Throughput against peers.
    pub comparisons: Vec<Comparison>,
    /// Any other figures.
    pub studies: Vec<Study>,
}

impl Plan {
    /// The names that `--load` can select.
    pub fn loads(&self) -> impl Iterator<Item = &str> {
        let curves = self.comparisons.iter().flat_map(|comparison| &comparison.curves);
        curves.map(|curve| curve.load).chain(self.studies.iter().map(|study| study.name))
    }

    /// Removes what `settings` did not ask for.
    pub fn narrow(&mut self, settings: &Settings) {
        self.studies.retain(|study| settings.wants_study(study.name));
        self.comparisons.retain_mut(|comparison| {
            comparison.curves.retain(|curve| settings.wants_load(curve.load));
            !comparison.curves.is_empty()
        });
    }
}

/// Curves that are judged together, by one geometric mean.
#[derive(Debug)]
pub struct Comparison {
    /// The type under test; unique within the group.
    pub name: &'static str,
    /// What is counted, in the plural.
    pub operations: &'static str,
    /// How hard the contestants are driven.
    pub regime: Regime,
    /// The length of a turn, unless its work is fixed.
    pub window: Duration,
    /// One for each load.
    pub curves: Vec<Curve>,
}

impl Comparison {
    /// Of contestants that go as fast as they can.
    pub fn flat_out(
        name: &'static str,
        operations: &'static str,
        window: Duration,
        curves: Vec<Curve>,
    ) -> Self {
        Self { name, operations, regime: Regime::FlatOut, window, curves }
    }
}

/// How hard the contestants are driven, which decides what they are judged by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Regime {
    /// As fast as they can go, for a window of time.
    FlatOut,
    /// As fast as they can go, until the work is done. No waits are timed.
    FixedWork,
    /// At a set rate, which all keep up with. Speed is the inverse of a job's median delay, and the
    /// best peer is the one that takes the least CPU time.
    PartLoad,
}

/// One load, measured at each point of an axis.
#[derive(Debug)]
pub struct Curve {
    /// Its name in tables and for `--load`.
    pub load: &'static str,
    /// The load in words.
    pub caption: &'static str,
    /// What varies.
    pub axis: Axis,
    /// Ours first, then at least one peer.
    pub contestants: Vec<Contestant>,
}

/// What varies along a curve. It is drawn in powers of two.
#[derive(Clone, Debug)]
pub struct Axis {
    /// What the points count.
    pub label: &'static str,
    /// Above zero, and rising.
    pub points: Vec<usize>,
}

impl Axis {
    /// One thread, then doubling to 32 times the cores. The default mode has only one thread, two,
    /// and these multiples of the cores.
    pub fn threads(settings: &Settings, quick_multiples: &[usize]) -> Self {
        Self::threads_at(settings, &thread_counts(num_cpus::get(), settings.mode, quick_multiples))
    }

    /// These thread counts on any machine, unless the command line names others.
    pub fn threads_at(settings: &Settings, counts: &[usize]) -> Self {
        Self { label: "threads", points: settings.threads().unwrap_or(counts).to_vec() }
    }
}

fn thread_counts(cores: usize, mode: Mode, quick_multiples: &[usize]) -> Vec<usize> {
    let below_cores = iter::successors(Some(1), |count| Some(count * 2))
        .take_while(|&count| count < mode.pick(cores.min(3), cores));
    let multiples = mode.pick(quick_multiples, &[1, 2, 4, 8, 16, 32]);
    below_cores.chain(multiples.iter().map(|multiple| multiple * cores)).collect()
}

/// One implementation under one load.
#[derive(Clone)]
pub struct Contestant {
    /// Who it is.
    pub brand: Brand,
    /// Takes a turn at a point of the axis, and panics if the workload's result is wrong.
    pub run: Rc<dyn Fn(usize, Trial) -> Sample>,
}

impl Contestant {
    /// Enters `run` as `brand`.
    pub fn new(brand: Brand, run: impl Fn(usize, Trial) -> Sample + 'static) -> Self {
        Self { brand, run: Rc::new(run) }
    }
}

impl fmt::Debug for Contestant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.brand.name)
    }
}

/// A measurement of something other than throughput.
pub struct Study {
    /// Its name for `--load` and for its CSV file.
    pub name: &'static str,
    /// Measures.
    pub run: Box<dyn Fn() -> Table>,
}

impl fmt::Debug for Study {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thread_counts_start_at_one_and_include_the_cores() {
        assert_eq!(thread_counts(2, Mode::Full, &[]), [1, 2, 4, 8, 16, 32, 64]);
        assert_eq!(thread_counts(6, Mode::Full, &[])[..5], [1, 2, 4, 6, 12]);
        assert_eq!(thread_counts(1, Mode::Quick, &[1, 32]), [1, 32]);
        assert_eq!(thread_counts(16, Mode::Quick, &[1, 4]), [1, 2, 16, 64]);
    }
}

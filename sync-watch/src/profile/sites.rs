//! An exact count of the waits for locks, by the source line that requested the lock.

use std::cell::Cell;
use std::cmp::Reverse;
use std::panic::Location;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;
use std::{fmt, mem, ptr};

use rustc_hash::FxHashMap;

use super::{lock, try_lock};
use crate::site;

/// The waits since the program started, or since [`reset`](super::reset). Its `Display` is a table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Sorted by total wait, longest first.
    pub sites: Vec<Site>,
}

/// The waits at one call site in the program.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Site {
    /// The call's source location. One site with `None` gathers all calls whose location lock_api
    /// does not pass on: those of reentrant locks, and the relock in `unlocked` or in a wait on
    /// `sync_kit::Condvar`. It also has a collection's internal locks, as in a map's `len`.
    pub location: Option<&'static Location<'static>>,
    /// How many acquisitions had to wait, including those that timed out.
    pub contended: u64,
    /// The sum of their waits.
    pub total: Duration,
    /// The wait that 99% of them stayed within, rounded up by at most a quarter.
    pub p99: Duration,
    /// The longest wait.
    pub worst: Duration,
}

/// Gathers the waits of all threads, living and ended.
pub fn report() -> Report {
    let mut by_site = FxHashMap::<_, Waits>::default();
    for Shard(shard) in &SHARDS {
        for (location, waits) in &*lock(shard) {
            by_site.entry(site::known(location)).or_default().merge(waits);
        }
    }
    let mut sites: Vec<Site> =
        by_site.iter().map(|(&location, waits)| waits.summary(location)).collect();
    sites.sort_by_key(|site| Reverse(site.total));
    Report { sites }
}

pub(super) fn reset() {
    SHARDS.iter().for_each(|Shard(shard)| drop(mem::take(&mut *lock(shard))));
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "{:>10} {:>10} {:>10} {:>10}  site",
            "contended", "total", "p99", "worst"
        )?;
        self.sites.iter().try_for_each(|Site { location, contended, total, p99, worst }| {
            write!(
                formatter,
                "\n{contended:>10} {total:>10.1?} {p99:>10.1?} {worst:>10.1?}  {}",
                site::describe(*location)
            )
        })
    }
}

/// The histogram of waits has four steps for each power of two of nanoseconds.
const STEP_BITS: u32 = 2;
const STEPS: usize = (u64::BITS << STEP_BITS) as usize;

struct Waits {
    counts: [u64; STEPS],
    total: u64,
    worst: u64,
}

impl Default for Waits {
    fn default() -> Self {
        Self { counts: [0; STEPS], total: 0, worst: 0 }
    }
}

impl Waits {
    fn record(&mut self, nanos: u64) {
        let power = (nanos >> STEP_BITS).checked_ilog2().unwrap_or(0);
        self.counts[((u64::from(power) << STEP_BITS) + (nanos >> power)) as usize] += 1;
        self.total = self.total.saturating_add(nanos);
        self.worst = self.worst.max(nanos);
    }

    /// The shortest wait, in nanoseconds, that is too long for the histogram's `step`.
    fn end_of(step: usize) -> u64 {
        let power = (step >> STEP_BITS).saturating_sub(1);
        ((step - (power << STEP_BITS)) as u64 + 1).saturating_mul(1 << power)
    }

    fn merge(&mut self, other: &Self) {
        self.counts.iter_mut().zip(other.counts).for_each(|(count, more)| *count += more);
        self.total = self.total.saturating_add(other.total);
        self.worst = self.worst.max(other.worst);
    }

    fn summary(&self, location: Option<&'static Location<'static>>) -> Site {
        let contended: u64 = self.counts.iter().sum();
        let mut within = 0;
        let step = self.counts.iter().position(|count| {
            within += count;
            within >= contended - contended / 100
        });
        let p99 = step.map_or(0, Self::end_of).min(self.worst);
        let [total, p99, worst] = [self.total, p99, self.worst].map(Duration::from_nanos);
        Site { location, contended, total, p99, worst }
    }
}

/// One shard of the counts. Few threads record in each, so that recording seldom contends for a
/// cache line. A thread waits at few sites, so a list is enough.
#[repr(align(128))]
struct Shard(Mutex<Vec<(&'static Location<'static>, Box<Waits>)>>);

static SHARDS: [Shard; 64] = [const { Shard(Mutex::new(Vec::new())) }; _];

static THREADS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// The index of the shard that this thread last found unlocked. Threads start on different
    /// shards.
    static OWN: Cell<usize> = Cell::new(THREADS.fetch_add(1, Relaxed) % SHARDS.len());
}

pub(super) fn record(site: &'static Location<'static>, nanos: u64) {
    let try_shard = |index: usize| Some((index, try_lock(&SHARDS[index].0)?));
    let free = (OWN.get()..SHARDS.len()).chain(0..OWN.get()).find_map(try_shard);
    let (index, mut shard) = free.unwrap_or_else(|| (0, lock(&SHARDS[0].0)));
    OWN.set(index);
    match shard.iter_mut().find(|(location, _)| ptr::eq(*location, site)) {
        Some((_, waits)) => waits.record(nanos),
        None => shard.push_mut((site, Box::default())).1.record(nanos),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_p99_is_rounded_up_by_at_most_a_quarter() {
        for usual in [0, 3, 9, 1_000, 123_456_789] {
            let mut waits = Waits::default();
            (0..99).for_each(|_| waits.record(usual));
            waits.record(u64::MAX);
            let p99 = waits.summary(None).p99.as_nanos() as u64;
            assert!(usual <= p99 && p99 <= usual + usual / 4 + 1, "{usual}: {p99}");
        }
    }
}

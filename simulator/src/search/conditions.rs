//! What a run's machine is like. Each run draws its own, since a bug that needs one kind of bad luck is often hidden
//! by another.

use fastrand::Rng;

use super::{MICROSECOND, MILLISECOND, MOST_THREADS, Nanos};

/// How rough the machine may be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Climate {
    /// Anything that the kernel and the language allow.
    Rough,
    /// What the bounds on waiting assume: no signals, wakes in order of arrival, and no long stalls.
    Calm,
}

/// What stands between an unlock's store and its look for waiters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fences {
    /// Nothing, as on Linux. Waiters have re-check timers.
    Light,
    /// A fence, as on the portable back end. No timer then hides a lost wake-up.
    Full,
}

/// Which sleepers a wake picks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WakeOrder {
    Oldest,
    Any,
}

/// A chance, in percent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Percent(pub u8);

impl Percent {
    pub fn strikes(self, rng: &mut Rng) -> bool {
        self.0 != 0 && rng.u8(..100) < self.0
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Conditions {
    pub threads: usize,
    /// So many of the ready threads, those of the highest priority, run at once. With one, this is plain PCT.
    pub cores: usize,
    /// At so many steps, drawn evenly from the first `horizon`, the running thread is preempted.
    pub change_points: usize,
    pub horizon: u64,
    /// The share of source lines that are fragile. Random steps alone would seldom fall in code that seldom runs.
    pub fragile_sites: Percent,
    /// How often a thread is preempted at such a line.
    pub fragility: Percent,
    /// A preempted thread gets the lowest priority, or is stalled for up to this long.
    pub longest_stall: Nanos,
    /// The longest time from a wake, or a timer's expiry, until the sleeper is ready.
    pub wake_delay: Nanos,
    /// How much shorter it may be. With none, an unfair rhythm can go on for ever.
    pub jitter: Percent,
    pub wake_order: WakeOrder,
    /// How many sleeps are ended by a signal, or for no reason.
    pub disturbances: Percent,
    /// For how long a store can stay unseen, as if in a buffer.
    pub buffering: Nanos,
    /// How many of the loads that may miss a store do so.
    pub stale_loads: Percent,
    pub fences: Fences,
    /// Short tables have fewer slots than there are threads.
    pub longest_table: usize,
    /// What an atomic operation takes.
    pub step: Nanos,
    /// What a spinner's pause takes.
    pub pause: Nanos,
}

/// One of the `choices`.
pub fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

/// A time of at most `longest`, each of whose upper twelve powers of two is as likely as any other.
pub fn span(rng: &mut Rng, longest: Nanos) -> Nanos {
    let top = longest >> rng.u32(..12);
    rng.u64(top / 2..=top)
}

impl Conditions {
    pub fn draw(rng: &mut Rng, climate: Climate) -> Self {
        let threads = if rng.bool() { rng.usize(4..=6) } else { rng.usize(4..=MOST_THREADS) };
        let rough = Self {
            threads,
            cores: pick(rng, &[1, 1, 2, 3, threads - 1]),
            change_points: pick(rng, &[1, 2, 3, 5, 10, 40]),
            horizon: pick(rng, &[50, 200, 800]) * threads as u64,
            fragile_sites: Percent(pick(rng, &[0, 5, 15, 40])),
            fragility: Percent(pick(rng, &[10, 30, 70])),
            longest_stall: pick(rng, &[0, 50, 2_000, 2_000, 500_000]) * MICROSECOND,
            wake_delay: pick(rng, &[0, 30, 30, 1_000]) * MICROSECOND,
            jitter: Percent(pick(rng, &[0, 50])),
            wake_order: pick(rng, &[WakeOrder::Oldest, WakeOrder::Any]),
            disturbances: Percent(pick(rng, &[0, 0, 5, 30])),
            buffering: pick(rng, &[0, 2 * MICROSECOND, 100 * MICROSECOND, MILLISECOND]),
            stale_loads: Percent(pick(rng, &[20, 60, 100])),
            fences: pick(rng, &[Fences::Light, Fences::Full]),
            longest_table: pick(rng, &[1, 2, 4, usize::MAX]),
            step: pick(rng, &[10, 100]),
            pause: pick(rng, &[100, 400, 1_600]),
        };
        match climate {
            Climate::Rough => rough,
            Climate::Calm => Self {
                longest_stall: rough.longest_stall.min(2 * MICROSECOND),
                wake_delay: pick(rng, &[30, 500]) * MICROSECOND,
                wake_order: WakeOrder::Oldest,
                disturbances: Percent(0),
                buffering: rough.buffering.min(2 * MICROSECOND),
                step: 10,
                pause: 100,
                ..rough
            },
        }
    }
}

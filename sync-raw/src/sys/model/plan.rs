//! The choices that stay fixed for one run of a model, that is, for all of its executions.
//!
//! loom chooses schedules and stale reads, and through them timeouts and spurious returns. It has
//! no API for exploring any other choice. So a thorough check runs the model once under each
//! [`Plan`].

use std::cell::Cell;

/// What [`light_fence`](super::light_fence) is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fences {
    /// A full fence, and re-check timers never fire. So every lost wake-up is a deadlock.
    Full,
    /// No fence, and re-check timers fire, as in a real build. Only this setting shows a missing
    /// Acquire or Release next to a light fence, because in loom a full fence does the work of
    /// both.
    AsShipped,
}

/// How much time passes in a futex wait that does not time out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// None: no waiter waits long enough to starve, and a woken thread's deadline is still ahead.
    Fast,
    /// A second: every waiter counts as starving afterwards, and may time out in a later wait.
    Slow,
    /// As `Slow`, and a waiter with a deadline also finds on waking that the deadline has passed.
    Late,
}

/// Which sleepers a futex wake chooses, if it does not wake all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WakeOrder {
    Oldest,
    Newest,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Plan {
    pub fences: Fences,
    pub pace: Pace,
    pub wake_order: WakeOrder,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plans {
    All,
    /// Three plans that between them include every value of every choice.
    Corners,
}

/// A question about the plan that the code under test can depend on.
#[derive(Clone, Copy)]
enum Choice {
    Fences,
    TimePasses,
    DeadlinesPass,
    WakeOrder,
}

thread_local! {
    static CURRENT: Cell<Plan> = const { Cell::new(Plan::DEFAULT) };
    /// Which choices the current run has consulted, indexed by [`Choice`].
    static CONSULTED: Cell<[bool; 4]> = const { Cell::new([false; 4]) };
}

impl Plan {
    /// What a bare `loom::model` runs under.
    const DEFAULT: Self =
        Self { fences: Fences::Full, pace: Pace::Fast, wake_order: WakeOrder::Oldest };

    const CORNERS: [Self; 3] = [
        Self::DEFAULT,
        Self { fences: Fences::Full, pace: Pace::Late, wake_order: WakeOrder::Newest },
        Self { fences: Fences::AsShipped, pace: Pace::Slow, wake_order: WakeOrder::Newest },
    ];

    /// Calls `run` under each plan. It skips a plan that differs from an earlier one only in
    /// choices that the earlier run never consulted, since the run would be the same.
    pub fn for_each(plans: Plans, mut run: impl FnMut(Self)) {
        let mut done: Vec<(Self, [bool; 4])> = Vec::new();
        for plan in Self::all().filter(|plan| plans == Plans::All || Self::CORNERS.contains(plan)) {
            if !done.iter().any(|&(earlier, consulted)| plan.agrees_with(earlier, consulted)) {
                CURRENT.set(plan);
                CONSULTED.take();
                run(plan);
                done.push((plan, CONSULTED.get()));
            }
        }
        CURRENT.set(Self::DEFAULT);
    }

    fn all() -> impl Iterator<Item = Self> {
        [Fences::Full, Fences::AsShipped].into_iter().flat_map(|fences| {
            [Pace::Fast, Pace::Slow, Pace::Late].into_iter().flat_map(move |pace| {
                [WakeOrder::Oldest, WakeOrder::Newest].map(|wake_order| Self {
                    fences,
                    pace,
                    wake_order,
                })
            })
        })
    }

    fn agrees_with(self, other: Self, consulted: [bool; 4]) -> bool {
        let same = [
            self.fences == other.fences,
            (self.pace == Pace::Fast) == (other.pace == Pace::Fast),
            (self.pace == Pace::Late) == (other.pace == Pace::Late),
            self.wake_order == other.wake_order,
        ];
        same.into_iter().zip(consulted).all(|(same, consulted)| same || !consulted)
    }

    fn consult(choice: Choice) -> Self {
        let mut consulted = CONSULTED.get();
        consulted[choice as usize] = true;
        CONSULTED.set(consulted);
        CURRENT.get()
    }

    pub(super) fn fences() -> Fences {
        Self::consult(Choice::Fences).fences
    }

    pub(super) fn time_passes() -> bool {
        Self::consult(Choice::TimePasses).pace != Pace::Fast
    }

    pub(super) fn deadlines_pass() -> bool {
        Self::consult(Choice::DeadlinesPass).pace == Pace::Late
    }

    pub(super) fn wake_order() -> WakeOrder {
        Self::consult(Choice::WakeOrder).wake_order
    }
}

//! The choices that stay fixed for one run of a model.
//!
//! loom picks schedules, stale reads, and through them timeouts and spurious returns. It has no way
//! to ask it for any other choice, so a thorough check runs the model once under each plan.

use std::cell::Cell;

/// What [`light_fence`](super::light_fence) is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fences {
    /// A full fence, and no re-check ever comes: every lost wake-up is a deadlock.
    Full,
    /// Nothing, and the timer fires, as in a real build. Only this shows a missing Acquire or
    /// Release, because loom lets a full fence stand in for both.
    AsShipped,
}

/// How much time passes in a futex wait that does not time out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// None: nobody starves, and a woken thread has time left.
    Fast,
    /// A second: every waiter starves, and may time out later.
    Slow,
    /// So much that a waiter also wakes to find its deadline gone.
    Late,
}

/// Which sleeper a wake picks.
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
    /// Three that between them make every choice every way.
    Corners,
}

/// A part of a plan.
#[derive(Clone, Copy)]
enum Choice {
    Fences,
    TimePasses,
    DeadlinesPass,
    WakeOrder,
}

thread_local! {
    static CURRENT: Cell<Plan> = const { Cell::new(Plan::DEFAULT) };
    /// Which choices the current run has asked for, by [`Choice`].
    static ASKED: Cell<[bool; 4]> = const { Cell::new([false; 4]) };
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

    /// Calls `run` under each plan, but for those that differ from an earlier one only in choices
    /// that its run never asked for.
    pub fn for_each(plans: Plans, mut run: impl FnMut(Self)) {
        let mut done: Vec<(Self, [bool; 4])> = Vec::new();
        for plan in Self::all().filter(|plan| plans == Plans::All || Self::CORNERS.contains(plan)) {
            if !done.iter().any(|&(earlier, asked)| plan.agrees_with(earlier, asked)) {
                CURRENT.set(plan);
                ASKED.take();
                run(plan);
                done.push((plan, ASKED.get()));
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

    fn agrees_with(self, other: Self, asked: [bool; 4]) -> bool {
        let same = [
            self.fences == other.fences,
            (self.pace == Pace::Fast) == (other.pace == Pace::Fast),
            (self.pace == Pace::Late) == (other.pace == Pace::Late),
            self.wake_order == other.wake_order,
        ];
        same.into_iter().zip(asked).all(|(same, asked)| same || !asked)
    }

    fn ask(choice: Choice) -> Self {
        let mut asked = ASKED.get();
        asked[choice as usize] = true;
        ASKED.set(asked);
        CURRENT.get()
    }

    pub(super) fn fences() -> Fences {
        Self::ask(Choice::Fences).fences
    }

    pub(super) fn time_passes() -> bool {
        Self::ask(Choice::TimePasses).pace != Pace::Fast
    }

    pub(super) fn deadlines_pass() -> bool {
        Self::ask(Choice::DeadlinesPass).pace == Pace::Late
    }

    pub(super) fn wake_order() -> WakeOrder {
        Self::ask(Choice::WakeOrder).wake_order
    }
}

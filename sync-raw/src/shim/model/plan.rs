//! The choices that stay fixed for one run of a model.
//!
//! loom picks schedules, stale reads, and through them timeouts and spurious returns. It has no way
//! to ask it for any other choice, so a thorough check runs the model once under each plan.

use std::cell::Cell;

/// What [`light_fence`](super::light_fence) is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fences {
    /// A full fence, and a lookout's timer never fires: every lost wake-up is a deadlock.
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
    /// A lot: every waiter starves, and wakes to find its deadline gone.
    Slow,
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

thread_local! {
    static CURRENT: Cell<Plan> = const {
        Cell::new(Plan { fences: Fences::Full, pace: Pace::Fast, wake_order: WakeOrder::Oldest })
    };
}

impl Plan {
    /// Every combination.
    pub fn all() -> impl Iterator<Item = Self> {
        [Fences::Full, Fences::AsShipped].into_iter().flat_map(|fences| {
            [Pace::Fast, Pace::Slow].into_iter().flat_map(move |pace| {
                [WakeOrder::Oldest, WakeOrder::Newest].map(|wake_order| Self {
                    fences,
                    pace,
                    wake_order,
                })
            })
        })
    }

    /// Applies to the models that the calling thread runs from now on.
    pub fn adopt(self) {
        CURRENT.set(self);
    }

    pub(super) fn current() -> Self {
        CURRENT.get()
    }
}

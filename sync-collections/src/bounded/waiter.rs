//! What a thread does when its end of the ring is stuck or taken: spin, and then sleep.

use std::mem;
use std::sync::atomic::Ordering::Relaxed;

use sync_futex::internal::Spin;
use sync_raw::internal::wait::{self, Deadline, Stream, times};

use super::side::{Bound, Held, Side};

struct Waiter<'a> {
    side: &'a Side,
    bound: Bound<'a>,
    held: Option<Held<'a>>,
    /// Set once the wait has lasted for more than a moment, and is counted in the end's `waiters`.
    starves_at: Option<Deadline>,
}

/// The rest of [`Side::lock_when_ready`]. `stuck` is the end, if the caller has it and has found that it
/// cannot advance.
#[cold]
pub(super) fn wait<'a>(
    side: &'a Side,
    stuck: Option<Held<'a>>,
    bound: Bound<'a>,
    deadline: Deadline,
) -> Option<Held<'a>> {
    let has_collided = stuck.is_none();
    let mut held = stuck.or_else(|| side.spin_for_mutex(Spin::Collision, bound, deadline));
    if has_collided && held.as_mut().is_some_and(|held| held.can_advance(bound)) {
        return held;
    }
    let (mut may_spin, mut recheck) = (true, times::RECHECK);
    let mut waiter = Waiter { side, bound, held, starves_at: None };
    loop {
        if mem::take(&mut may_spin)
            && !deadline.has_passed()
            && wait::for_stream(deadline, &mut waiter)
        {
            return waiter.held.take();
        }
        let held = match waiter.held.take() {
            Some(own) if deadline.has_passed() => return Some(own),
            Some(own) => {
                let starves_at = waiter.starves_at();
                let held = own.disown_and_sleep(bound, deadline, starves_at, &mut recheck);
                may_spin = !starves_at.has_passed();
                held
            }
            None => side.try_lock(),
        };
        let mut held = (held.or_else(|| side.spin_for_mutex(Spin::Whole, bound, deadline)))
            .or_else(|| side.queue_for_mutex(bound, deadline, waiter.starves_at()))?;
        if held.can_advance(bound) || bound.is_closed() {
            return Some(held);
        }
        waiter.held = Some(held);
    }
}

impl Waiter<'_> {
    fn starves_at(&mut self) -> Deadline {
        *self.starves_at.get_or_insert_with(|| {
            self.side.waiters().fetch_add(1, Relaxed);
            Deadline::after(times::STARVATION)
        })
    }
}

impl Stream for Waiter<'_> {
    #[inline]
    fn attempt(&mut self) -> bool {
        let Self { side, bound, .. } = *self;
        // The mutex is let go only if there is to be a spin, in which this thread may yield.
        self.held = None;
        if bound.is_over(side.count()) {
            self.held = side.try_lock_politely();
            self.held.take_if(|held| !held.can_advance(bound) && !bound.is_closed());
        }
        self.held.is_some()
    }

    fn announce(&mut self) {
        self.held = None;
        self.starves_at();
    }

    fn has_ready_partner(&self) -> bool {
        self.bound.other.waiters().load(Relaxed) != 0 || !self.side.is_stuck(self.bound)
    }

    fn progress(&self) -> u64 {
        self.side.count()
    }
}

impl Drop for Waiter<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.starves_at.is_some() {
            self.side.waiters().fetch_sub(1, Relaxed);
        }
    }
}

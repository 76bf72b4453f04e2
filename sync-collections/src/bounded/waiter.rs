//! What a thread does when its end of the ring is stuck or taken: spin, and then sleep.

use std::mem;

use sync_raw::internal::wait::{Deadline, Recheck, Spin, times};

use super::side::{Bound, Held, Side};

/// The rest of [`Side::lock_when_ready`]. `stuck` is the end, if the caller has it and has found that it
/// cannot advance.
#[cold]
pub(super) fn wait<'a>(
    side: &'a Side,
    stuck: Option<Held<'a>>,
    bound: Bound<'a>,
    deadline: Deadline,
) -> Option<Held<'a>> {
    if deadline == Deadline::PAST && side.is_futile(bound) {
        return stuck;
    }
    let is_ready = |held: &mut Held<'_>| held.can_advance(bound) || bound.is_closed();
    let mut held = stuck.or_else(|| side.spin_for_mutex(bound, deadline));
    let (mut starves_at, mut recheck, mut may_spin) = (Deadline::NEVER, Recheck::POLLING, true);
    loop {
        if held.as_mut().is_some_and(is_ready) {
            return held;
        }
        // The mutex is let go at the first look, so that a spinner which is preempted keeps nobody out.
        let attempt = || {
            held = None;
            if bound.is_over(side.count()) {
                held = side.try_lock_politely();
                held.take_if(|held| !is_ready(held));
            }
            held.is_some()
        };
        if mem::take(&mut may_spin) && Spin::FOR_EVENT.until(deadline, attempt) {
            return held;
        }
        starves_at = starves_at.min(Deadline::after(times::STARVATION));
        let own = match held {
            Some(own) if deadline.has_passed() => return Some(own),
            Some(own) => {
                let own = own.disown_and_sleep(bound, deadline, starves_at, &mut recheck);
                may_spin = !starves_at.has_passed();
                own
            }
            None => side.try_lock(),
        };
        let own = own.or_else(|| side.spin_for_mutex(bound, deadline));
        held = Some(own.or_else(|| side.queue_for_mutex(bound, deadline, starves_at))?);
    }
}

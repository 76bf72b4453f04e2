//! Yielding, which lets the awaited thread run if it shares this CPU.
//!
//! Beside other work a yield can give a whole time slice away, where a woken sleeper would have
//! preempted. So a thread that has lost one does not yield for a while.

use std::cell::Cell;
use std::mem;
use std::time::{Duration, Instant};

use super::times::{LONGEST_BAN, LOST_SLICE, YIELD};
use crate::deadline::Deadline;
use crate::shim;

#[derive(Clone, Copy)]
struct Ban {
    end: Instant,
    length: Duration,
}

thread_local! {
    // Constant and without a destructor, so it is usable in allocators and in other destructors.
    static BAN: Cell<Option<Ban>> = const { Cell::new(None) };
}

/// Returns whether `is_done` came true, and the CPU time that this took. The time that other threads run
/// is no part of that, or of the `budget`.
pub(super) fn timed(
    budget: Duration,
    deadline: Deadline,
    is_done: &mut dyn FnMut() -> bool,
) -> (bool, Duration) {
    let (mut now, mut spent) = (shim::now(), Duration::ZERO);
    while spent < budget
        && BAN.get().is_none_or(|ban| now >= ban.end)
        && deadline.instant().is_none_or(|end| now < end)
    {
        shim::yield_now();
        let before = mem::replace(&mut now, shim::now());
        spent += YIELD.min(now - before);
        if now - before > LOST_SLICE {
            ban(before, now);
        }
        if is_done() {
            return (true, spent);
        }
    }
    (false, spent)
}

/// One lost slice may be the hypervisor's doing, so a ban starts short. It grows while slices are lost
/// again soon after each ban.
fn ban(yielded: Instant, now: Instant) {
    let length = match BAN.get() {
        Some(Ban { end, length }) if yielded < end + length * 2 => LONGEST_BAN.min(length * 4),
        _ => LOST_SLICE,
    };
    BAN.set(Some(Ban { end: now + length, length }));
}

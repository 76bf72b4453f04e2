//! Waiters that are starving from the start, so that a short model reaches what happens among heirs.

use std::rc::Rc;
use std::time::Duration;

use sync_futex::Line;
use sync_raw::deadline::Deadline;

use super::harness::{THREE_THREADS_ALL_PLANS, THREE_THREADS_DEEP, check, spawn};

fn release(line: &Line) {
    // SAFETY: every caller holds the line.
    unsafe { line.release() };
}

fn starve_for(line: &Line) {
    assert!(line.sleep_until(Deadline::NEVER, Deadline::after(Duration::ZERO)));
    release(line);
}

fn barge(line: &Line) {
    if line.try_acquire() {
        release(line);
    }
}

#[test]
fn two_heirs_both_get_the_lock() {
    check(THREE_THREADS_ALL_PLANS, || {
        let line = Rc::<Line>::default();
        assert!(line.try_acquire());
        let heirs = [spawn(&line, starve_for), spawn(&line, starve_for)];
        release(&line);
        barge(&line);
        heirs.into_iter().for_each(|heir| heir.join());
    });
}

#[test]
fn an_heir_that_relied_on_the_last_fenced_unlock_is_not_overlooked_by_the_next() {
    check(THREE_THREADS_DEEP, || {
        let line = Rc::<Line>::default();
        assert!(line.try_acquire());
        line.expect_sleepers();
        release(&line);
        assert!(line.try_acquire());
        let others = [spawn(&line, starve_for), spawn(&line, barge)];
        release(&line);
        others.into_iter().for_each(|other| other.join());
    });
}

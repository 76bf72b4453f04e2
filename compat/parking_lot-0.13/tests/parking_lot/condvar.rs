//! `Condvar` and the result of its timed waits.

use std::{thread, time::Instant};

use parking_lot::{Condvar, Mutex, WaitTimeoutResult};

use crate::BRIEFLY;

#[test]
fn notifies_say_how_many_they_woke() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    assert_eq!((condvar.notify_one(), condvar.notify_all()), (false, 0));
    thread::scope(|scope| {
        let mut guard = mutex.lock();
        let notifier = scope.spawn(|| {
            let _held = mutex.lock();
            condvar.notify_all()
        });
        condvar.wait(&mut guard);
        assert_eq!(notifier.join().unwrap(), 1);
    });
}

#[test]
fn timed_waits_run_out_unless_their_condition_is_met() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    let guard = &mut mutex.lock();
    let results: [WaitTimeoutResult; _] = [
        condvar.wait_for(guard, BRIEFLY),
        condvar.wait_until(guard, Instant::now() + BRIEFLY),
        condvar.wait_while_for(guard, |()| true, BRIEFLY),
        condvar.wait_while_until(guard, |()| false, Instant::now()),
    ];
    assert_eq!(results.map(WaitTimeoutResult::timed_out), [true, true, true, false]);
    condvar.wait_while(guard, |()| false);
}

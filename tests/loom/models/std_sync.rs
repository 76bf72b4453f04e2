//! Models of `sync_kit::sync`. The only state that it adds to the locks is the poison flag.

use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;

use sync_kit::sync::{Barrier, Condvar, Mutex, RwLock, RwLockWriteGuard};

use super::exclusion::TIMEOUT;
use super::harness::{THREE_THREADS, TWO_THREADS, Tally, check, spawn};

fn unwind_holding<G>(guard: G) {
    let unwind = AssertUnwindSafe(|| {
        let _held = guard;
        panic::resume_unwind(Box::new(()))
    });
    assert!(panic::catch_unwind(unwind).is_err());
}

#[test]
fn whoever_sees_the_work_of_a_holder_that_panicked_sees_its_poison() {
    check(TWO_THREADS, || {
        let shared = Rc::<(Mutex<Tally>, RwLock<Tally>)>::default();
        let panicker = spawn(&shared, |(mutex, lock)| {
            let (held, written) = (mutex.lock().unwrap(), lock.write().unwrap());
            held.add();
            written.add();
            unwind_holding((held, written));
        });
        match shared.1.read() {
            Ok(read) => assert_eq!(read.get(), 0),
            Err(error) => assert_eq!(error.get_ref().get(), 1),
        }
        match shared.0.lock() {
            Ok(held) => assert_eq!(held.get(), 0),
            Err(error) => assert_eq!(error.get_ref().get(), 1),
        }
        panicker.join();
    });
}

#[test]
fn a_downgraded_writer_reads_its_own_work() {
    check(TWO_THREADS, || {
        let lock = Rc::<RwLock<Tally>>::default();
        let writer = spawn(&lock, |lock| lock.write().unwrap().add());
        let written = lock.write().unwrap();
        written.add();
        let count = written.get();
        assert_eq!(RwLockWriteGuard::downgrade(written).get(), count);
        writer.join();
    });
}

#[test]
fn a_notify_reaches_the_patient_waiter_unless_the_hasty_one_passes_it_on() {
    check(THREE_THREADS, || {
        let shared = Rc::<(Mutex<Tally>, Condvar)>::default();
        let hasty = spawn(&shared, |(mutex, condvar)| {
            if !condvar.wait_timeout(mutex.lock().unwrap(), TIMEOUT).unwrap().1.timed_out() {
                condvar.notify_one();
            }
        });
        let patient = spawn(&shared, |(mutex, condvar)| {
            condvar.wait_while(mutex.lock().unwrap(), |tally| tally.get() == 0).unwrap().get()
        });
        shared.0.lock().unwrap().add();
        shared.1.notify_one();
        assert_eq!(patient.join(), 1);
        shared.1.notify_all();
        hasty.join();
    });
}

#[test]
fn a_barrier_has_one_leader() {
    check(TWO_THREADS, || {
        let barrier = Rc::new(Barrier::new(2));
        let other = spawn(&barrier, |barrier| barrier.wait().is_leader());
        assert_ne!(barrier.wait().is_leader(), other.join());
    });
}

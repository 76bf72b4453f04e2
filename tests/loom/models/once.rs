use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;

use sync_kit::Once;

use super::harness::{THREE_THREADS, TWO_THREADS, Tally, check, spawn};

type Shared = (Once, Tally);

#[test]
fn one_closure_runs_and_callers_and_waiters_see_its_work() {
    check(THREE_THREADS, || {
        let shared = Rc::<Shared>::default();
        let call = |(once, tally): &Shared| {
            once.call_once(|| tally.add());
            tally.get()
        };
        let caller = spawn(&shared, call);
        let waiter = spawn(&shared, |(once, tally)| {
            once.wait();
            tally.get()
        });
        assert_eq!([call(&shared), caller.join(), waiter.join()], [1; 3]);
    });
}

#[test]
fn a_forced_call_takes_over_from_a_panic_and_sees_its_work() {
    check(TWO_THREADS, || {
        let shared = Rc::<Shared>::default();
        let fail = |(once, tally): &Shared| {
            let init = |_| {
                tally.add();
                panic::resume_unwind(Box::new(()));
            };
            usize::from(
                panic::catch_unwind(AssertUnwindSafe(|| once.call_once_force(init))).is_err(),
            )
        };
        let failing = spawn(&shared, move |shared| fail(shared) + fail(shared));
        shared.0.call_once_force(|_| shared.1.add());
        assert_eq!(failing.join() + 1, shared.1.get());
    });
}

//! Objects that two PID namespaces can reach.

use std::io;
use std::time::{Duration, Instant};

use sync_kit::shared::{Condvar, Error, Mailbox, Mutex, Semaphore};

use crate::process::{Child, Scratch};
use crate::support::{kernel, wait_for, watched};

fn unshare() -> bool {
    // SAFETY: the call takes no pointer, and affects only this process's later children.
    [0, libc::CLONE_NEWUSER]
        .into_iter()
        .any(|also| unsafe { libc::unshare(libc::CLONE_NEWPID | also) } == 0)
}

fn holds_in_a_container(check: impl FnOnce() -> bool) -> bool {
    kernel::holds_in_a_child(|| unshare() && kernel::holds_in_a_child(check))
}

/// In a process of its own, since the children of other tests would inherit its handles and keep them open.
fn alone(test: fn(&[Scratch; 3])) {
    if !kernel::holds_in_a_child(unshare) {
        return eprintln!("skipped: this process may not make a PID namespace");
    }
    watched(move || {
        let names = [0, 1, 2].map(|index| Scratch::new(&format!("namespace-{test:p}-{index}")));
        assert!(kernel::holds_in_a_child(|| (test(&names), true).1));
    });
}

#[test]
fn a_mutex_or_a_mailbox_is_refused_while_another_namespace_has_it_open() {
    alone(|[mutex, mailbox, condvar]| {
        let first = Mutex::create(&mutex.0, 0_u8).unwrap();
        let _open = (
            Mutex::<u8>::open(&mutex.0),
            Mailbox::<u8>::create(&mailbox.0, 1),
            Condvar::create(&condvar.0),
        );
        drop(first);
        assert!(holds_in_a_container(|| {
            matches!(Mutex::open_or_create(&mutex.0, 0_u8), Err(Error::OtherNamespace))
                && io::Error::from(Mailbox::<u8>::open(&mailbox.0).unwrap_err())
                    .to_string()
                    .contains("PID namespace")
                && Condvar::open(&condvar.0).is_ok()
        }));
        assert!(Mutex::<u8>::open(&mutex.0).is_ok());
    });
}

#[test]
fn one_that_a_container_has_left_opens_and_reports_its_death() {
    alone(|[name, ..]| {
        let [has_locked, may_end] = [0; 2].map(|permits| Semaphore::anonymous(permits).unwrap());
        let _container = Child::run(|| {
            holds_in_a_container(|| {
                let mutex = Box::leak(Box::new(Mutex::create(&name.0, 0_u8).unwrap()));
                std::mem::forget(mutex.lock());
                has_locked.add_permits(1);
                may_end.try_acquire_for(Duration::from_secs(30)).is_some()
            });
        });
        has_locked.acquire().forget();
        assert!(matches!(Mutex::<u8>::open(&name.0), Err(Error::OtherNamespace)));
        may_end.add_permits(1);
        wait_for(|| Mutex::<u8>::open(&name.0).is_ok());
        assert_eq!(format!("{:?}", Mutex::<u8>::open(&name.0).unwrap().lock()), "Err(OwnerDied)");
    });
}

#[test]
fn a_rival_that_keeps_trying_never_gets_the_rightful_namespace_refused() {
    alone(|[name, ..]| {
        drop(Mutex::create(&name.0, 0_u8).unwrap());
        let (inside, end) =
            (Semaphore::anonymous(1).unwrap(), Instant::now() + Duration::from_millis(500));
        let compete = || {
            while Instant::now() < end {
                let Ok(_first) = Mutex::<u8>::open(&name.0) else { continue };
                let _alone = inside.try_acquire().expect("both namespaces have it open");
                Mutex::<u8>::open(&name.0).unwrap();
            }
            true
        };
        let _rival = Child::run(|| assert!(holds_in_a_container(compete)));
        assert!(compete());
    });
}

use std::os::unix::fs::FileExt;
use std::time::{Duration, Instant};
use std::{fs, mem, thread};

use static_assertions::{assert_impl_all, assert_not_impl_any};
use sync_kit::shared::{
    Condvar, Error, LockError, LockErrorKind, Mailbox, Mutex, MutexGuard, Recovery, Semaphore,
};

use crate::process::{Child, Scratch};
use crate::support::{self, SHORT, kernel, on_threads, panic_message, watched};

assert_not_impl_any!(MutexGuard<'static, u8>: Send);
assert_not_impl_any!(Recovery<'static, u8>: Send);
assert_not_impl_any!(MutexGuard<'static, std::cell::Cell<u8>>: Sync);
assert_impl_all!(MutexGuard<'static, u8>: Sync, std::panic::RefUnwindSafe);
assert_impl_all!(Condvar: Send, Sync, std::panic::UnwindSafe, std::panic::RefUnwindSafe);
assert_impl_all!(Error: std::error::Error, Send, Sync);

fn refusal<T>(result: Result<MutexGuard<'_, T>, LockError<'_, T>>) -> Option<LockErrorKind> {
    result.err().map(LockErrorKind::from)
}

fn end_a_thread_in<T: Send>(mutex: &Mutex<T>) {
    thread::scope(|scope| scope.spawn(|| mem::forget(mutex.lock())).join().unwrap());
}

#[test]
fn exactly_one_of_the_sleepers_is_told_of_a_killed_owner() {
    watched(|| {
        let (told, holding) = (Mutex::anonymous(0_u32).unwrap(), Semaphore::anonymous(0).unwrap());
        let owner = Child::run(|| {
            let _held = told.lock();
            holding.add_permits(1);
            thread::sleep(Duration::MAX);
        });
        holding.acquire().forget();
        thread::scope(|scope| {
            scope.spawn(|| {
                on_threads(4, |_| match told.lock() {
                    Err(LockError::OwnerDied(damaged)) => *damaged.repaired() += 1,
                    other => drop(other.unwrap()),
                });
            });
            thread::sleep(SHORT);
            drop(owner);
        });
        assert_eq!(*told.lock().unwrap(), 1);
    });
}

#[test]
fn a_death_is_reported_until_it_is_repaired_or_given_up() {
    watched(|| {
        let mutex = Mutex::anonymous(0_u8).unwrap();
        end_a_thread_in(&mutex);
        assert_eq!(format!("{mutex:?}"), "Mutex { .. }");
        end_a_thread_in(&mutex);
        panic_message(|| mutex.lock().map_err(|_still_held| panic!("while repairing")).is_ok());
        assert_eq!(refusal(mutex.try_lock()), Some(LockErrorKind::OwnerDied));
        end_a_thread_in(&mutex);
        on_threads(3, |_| assert_eq!(refusal(mutex.lock()), Some(LockErrorKind::Unrecoverable)));
    });
}

#[test]
fn a_panic_counts_as_a_death_and_a_condvar_wait_reports_it() {
    watched(|| {
        let (mutex, condvar) = (Mutex::anonymous(0_u8).unwrap(), Condvar::anonymous().unwrap());
        thread::scope(|scope| {
            let held = mutex.lock().unwrap();
            scope.spawn(|| {
                panic_message(|| mutex.lock().map(|_held| panic!("while holding")).is_ok())
            });
            assert_eq!(refusal(condvar.wait_while(held, |_| true)), Some(LockErrorKind::OwnerDied));
        });
    });
}

#[test]
fn relocking_through_any_handle_is_an_error_and_others_time_out() {
    watched(|| {
        let name = Scratch::new("relock");
        let (first, second) =
            (Mutex::create(&name.0, 0_u8).unwrap(), Mutex::<u8>::open(&name.0).unwrap());
        let _held = first.lock().unwrap();
        let attempts = [first.lock(), second.lock(), second.try_lock(), second.try_lock_for(SHORT)];
        assert_eq!(attempts.map(refusal), [Some(LockErrorKind::Deadlock); 4]);
        on_threads(1, |_| assert_eq!(refusal(second.try_lock()), Some(LockErrorKind::WouldBlock)));
        support::assert_times_out(|timeout| {
            refusal(second.try_lock_for(timeout)) != Some(LockErrorKind::TimedOut)
        });
    });
}

#[test]
fn a_leaked_guard_and_a_dropped_handle_hide_no_lock_from_the_kernel() {
    watched(|| {
        let (name, other) = (Scratch::new("leak"), Mutex::anonymous(0_u8).unwrap());
        let watcher = Mutex::create(&name.0, 0_u8).unwrap();
        let leak_both = || {
            mem::forget(other.lock());
            mem::forget(Mutex::<u8>::open(&name.0).unwrap().lock());
        };
        thread::scope(|scope| scope.spawn(leak_both).join().unwrap());
        assert_eq!(
            [watcher.try_lock(), other.try_lock()].map(refusal),
            [Some(LockErrorKind::OwnerDied); 2]
        );
    });
}

#[test]
fn the_other_types_time_out_no_sooner_than_asked() {
    watched(|| {
        let (semaphore, mailbox) =
            (Semaphore::anonymous(0).unwrap(), Mailbox::anonymous(1).unwrap());
        support::assert_times_out(|timeout| semaphore.try_acquire_for(timeout).is_some());
        support::assert_times_out(|timeout| mailbox.try_recv_for(timeout).is_some());
        let (mutex, condvar) = (Mutex::anonymous(0_u8).unwrap(), Condvar::anonymous().unwrap());
        support::assert_times_out(|timeout| {
            !condvar.wait_while_for(mutex.lock().unwrap(), |_| true, timeout).unwrap().1.timed_out()
        });
        mailbox.send(1_u8);
        support::assert_times_out(|timeout| mailbox.try_send_for(2, timeout).is_ok());
        assert_eq!((mailbox.try_send(2).unwrap_err().into_inner(), mailbox.len()), (2, 1));
        semaphore.add_permits(Semaphore::MAX_PERMITS);
        assert!(panic_message(|| semaphore.add_permits(1)).contains("MAX_PERMITS"));
        assert_eq!(semaphore.available_permits(), Semaphore::MAX_PERMITS);
    });
}

/// The kernel takes a word that holds the id of a dying thread for that thread's lock.
#[test]
fn a_lock_that_timed_out_leaves_the_kernel_no_pointer_to_its_memory() {
    let name = Scratch::new("pending");
    let mutex = Mutex::create(&name.0, 0_u8).unwrap();
    let _held = mutex.lock().unwrap();
    let reuse_the_address = || {
        assert_eq!(
            refusal(Mutex::<u8>::open(&name.0).unwrap().try_lock_for(SHORT)),
            Some(LockErrorKind::TimedOut)
        );
        let id = kernel::thread_id() as usize;
        (id, Semaphore::anonymous(id).unwrap())
    };
    let (id, semaphore) = thread::scope(|scope| scope.spawn(reuse_the_address).join().unwrap());
    assert_eq!(semaphore.available_permits(), id);
}

#[test]
fn a_peer_that_is_stuck_in_a_copy_delays_a_timed_send_only_once() {
    watched(|| {
        let name = Scratch::new("stuck");
        let mailbox = Mailbox::create(&name.0, 1).unwrap();
        // The senders' lock, held by a thread that will never let go.
        let file = fs::File::options().write(true).open(name.path()).unwrap();
        let word = if cfg!(target_env = "musl") { 132 } else { 128 };
        file.write_all_at(&std::process::id().to_ne_bytes(), word).unwrap();
        let start = Instant::now();
        assert!(mailbox.try_send_for(1_u8, SHORT).is_err());
        assert!(start.elapsed() < Duration::from_secs(2));
    });
}

#[test]
fn a_condition_whose_destructor_panics_counts_as_a_death() {
    watched(|| {
        let (mutex, condvar) = (Mutex::anonymous(0_u8).unwrap(), Condvar::anonymous().unwrap());
        let bomb = support::PanicsInDrop;
        panic_message(|| {
            condvar.wait_while(mutex.lock().unwrap(), move |_| size_of_val(&bomb) != 0).is_ok()
        });
        assert_eq!(refusal(mutex.try_lock()), Some(LockErrorKind::OwnerDied));
    });
}

#[test]
fn without_a_robust_list_everything_works_and_a_program_can_ask() {
    assert!(sync_kit::shared::deaths_are_detected());
    watched(|| {
        [libc::SYS_set_robust_list, libc::SYS_get_robust_list].into_iter().for_each(kernel::refuse);
        let use_both = || {
            let (mutex, mailbox) =
                (Mutex::anonymous(1_u8).unwrap(), Mailbox::anonymous(1).unwrap());
            mailbox.send(*mutex.lock().unwrap());
            mailbox.recv() == 1 && !sync_kit::shared::deaths_are_detected()
        };
        assert!(thread::spawn(use_both).join().unwrap());
    });
}

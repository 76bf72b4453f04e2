//! Guards that cross a `fork`.

use std::{mem, thread};

use sync_kit::shared::{LockError, LockErrorKind, Mutex};

use crate::support::{kernel, on_threads, watched};

fn assert_held_by_another(mutex: &Mutex<u8>) {
    on_threads(1, |_| assert!(matches!(mutex.try_lock(), Err(LockError::WouldBlock))));
}

#[test]
fn the_child_releases_nothing_and_leaves_the_parents_list_alone() {
    watched(|| {
        let [held, other] = [0_u8; 2].map(|value| Mutex::anonymous(value).unwrap());
        let mut guard = Some(held.lock().unwrap());
        assert!(kernel::holds_in_a_child(|| {
            drop(guard.take());
            other.lock().is_ok() && matches!(held.try_lock(), Err(LockError::WouldBlock))
        }));
        assert_held_by_another(&held);
        // A lock in memory that only the child has must not be linked to the parent's.
        assert!(kernel::holds_in_a_child(|| {
            mem::forget(Box::leak(Box::new(Mutex::anonymous(0_u8).unwrap())).lock());
            true
        }));
        assert_held_by_another(&held);
        drop(guard);
        assert!(held.lock().is_ok() && other.lock().is_ok());
    });
}

#[test]
fn an_inherited_guard_does_not_end_the_childs_own_hold() {
    watched(|| {
        let mutex = Mutex::anonymous(0_u8).unwrap();
        let guard = mutex.lock().unwrap();
        // SAFETY: the child leaves without running the parent's destructors.
        unsafe {
            let child = libc::fork();
            if child == 0 {
                let _own = mutex.lock();
                drop(guard);
                libc::_exit(i32::from(!matches!(mutex.try_lock(), Err(LockError::Deadlock))));
            }
            drop(guard);
            let mut status = 1;
            assert_eq!((libc::waitpid(child, &mut status, 0), status), (child, 0));
        }
    });
}

#[test]
fn an_inherited_recovery_neither_repairs_nor_gives_up() {
    watched(|| {
        let mutex = Mutex::anonymous(0_u8).unwrap();
        thread::scope(|scope| scope.spawn(|| mem::forget(mutex.lock())).join().unwrap());
        let fork_twice = || {
            let Err(LockError::OwnerDied(damaged)) = mutex.lock() else { panic!("nobody died") };
            let mut damaged = Some(damaged);
            assert!(kernel::holds_in_a_child(|| damaged
                .take()
                .map(|damaged| drop(damaged.repaired()))
                .is_some()));
            assert!(kernel::holds_in_a_child(|| damaged.take().is_some()));
            mem::forget(damaged);
        };
        thread::scope(|scope| scope.spawn(fork_twice).join().unwrap());
        assert_eq!(mutex.lock().err().map(LockErrorKind::from), Some(LockErrorKind::OwnerDied));
    });
}

//! A program of its own, so that its handler is registered before sync-kit's.

#![cfg(target_os = "linux")]
#![cfg(not(all(loom, feature = "loom")))]

#[allow(dead_code, reason = "shared with the other test programs")]
mod support;

use std::cell::RefCell;
use std::{mem, thread};

use support::kernel;
use sync_kit::shared::{LockError, LockErrorKind, Mutex, Recovery};

#[test]
fn a_guard_that_a_handler_drops_in_the_child_releases_nothing() {
    thread_local!(static KEPT: RefCell<Option<Recovery<'static, u8>>> = const { RefCell::new(None) });

    extern "C" fn drop_in_child() {
        KEPT.take();
    }

    // SAFETY: the handler drops a guard, if this thread has one.
    unsafe { libc::pthread_atfork(None, None, Some(drop_in_child)) };
    let mutex: &_ = Box::leak(Box::new(Mutex::anonymous(0_u8).unwrap()));
    thread::spawn(|| mem::forget(mutex.lock())).join().unwrap();
    let fork_while_repairing = || {
        let Err(LockError::OwnerDied(damaged)) = mutex.lock() else { panic!("nobody died") };
        KEPT.set(Some(damaged));
        assert!(kernel::holds_in_a_child(|| KEPT.take().is_none()));
        mem::forget(KEPT.take());
    };
    thread::spawn(fork_while_repairing).join().unwrap();
    assert_eq!(mutex.lock().err().map(LockErrorKind::from), Some(LockErrorKind::OwnerDied));
}

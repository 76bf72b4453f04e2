//! The first waits in a process, when a library might set something up. So this is a program of its
//! own, with one test.

#![cfg(target_os = "linux")]
#![cfg(not(all(loom, feature = "loom")))]
#![cfg(not(any(feature = "deadlock_detection", feature = "lock_order", feature = "profile")))]

#[path = "support/counting.rs"]
mod counting;
#[allow(dead_code, reason = "shared with the other test programs")]
mod support;

use std::thread;
use std::time::Duration;

use counting::OWN_ALLOCATIONS;
use support::kernel;
use sync_kit::{Mutex, PiMutex, shared};

/// Before Linux 6.4 there is no `PR_GET_AUXV`, and whoever looks for the vDSO must read a file.
#[test]
fn the_first_waits_do_not_allocate_on_an_old_kernel() {
    let (mutex, pi, robust) =
        (Mutex::new(()), PiMutex::new(()), shared::Mutex::anonymous(0_u8).unwrap());
    let _held = (mutex.lock(), pi.lock(), robust.lock().unwrap());
    let brief = Duration::from_millis(5);
    thread::scope(|scope| {
        scope.spawn(|| {
            kernel::refuse(libc::SYS_prctl);
            let before = OWN_ALLOCATIONS.get();
            assert!(mutex.try_lock_for(brief).is_none());
            assert!(pi.try_lock_for(brief).is_none());
            assert!(matches!(robust.try_lock_for(brief), Err(shared::LockError::TimedOut)));
            assert_eq!(OWN_ALLOCATIONS.get(), before);
        });
    });
}

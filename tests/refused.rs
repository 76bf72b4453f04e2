//! A kernel that refuses futex calls. This is a program of its own because it panics in the child of
//! a `fork`, which could inherit the panic machinery's locks from another test's thread.

#![cfg(target_os = "linux")]
// The portable back end leaves its calls to std, which takes a refusal for a wake-up.
#![cfg(not(sync_kit_portable))]
#![cfg(not(all(loom, feature = "loom")))]
#![cfg(not(any(feature = "deadlock_detection", feature = "lock_order", feature = "profile")))]

#[allow(dead_code, reason = "shared with the other test programs")]
mod support;

use support::{kernel, panic_message};
use sync_kit::{Mutex, PiMutex};

#[test]
fn a_refused_futex_call_panics_with_its_name_and_leaves_no_trace() {
    // The first unwinding in a process makes a futex call of its own, inside libc.
    panic_message(|| panic!("a rehearsal"));
    assert!(kernel::holds_in_a_child(|| {
        kernel::refuse(libc::SYS_futex);
        let mutex = Mutex::new(());
        let held = mutex.lock();
        let pi = PiMutex::new(());
        std::mem::forget(pi.lock());
        assert!(panic_message(|| drop(pi.lock())).contains("lacks priority-inheriting futexes"));
        let message = panic_message(|| drop(mutex.lock()));
        // Were the waiter still counted, this would try to wake it, and panic too.
        drop(held);
        message.starts_with("futex(FUTEX_WAIT_BITSET) failed") && mutex.try_lock().is_some()
    }));
}

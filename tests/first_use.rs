//! A `fork` in the middle of the first use of a type, when process-wide tables are being set up. So
//! this is a program of its own, with one test.

#![cfg(target_os = "linux")]
#![cfg(not(all(loom, feature = "loom")))]
#![cfg(not(any(feature = "deadlock_detection", feature = "lock_order", feature = "profile")))]

#[allow(dead_code, reason = "shared with the other test programs")]
mod support;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::thread;

use support::kernel;
use sync_kit::collections::{BoundedQueue, BucketMap, SloppyCounter};
use sync_kit::{Rcu, ShardedRwLock};

thread_local! {
    /// While there is a count of good children, each allocation forks another. A bad one ends that.
    static CHILDREN: Cell<Option<usize>> = const { Cell::new(None) };
}

struct Forking;

// SAFETY: every call is passed on to the system's allocator.
unsafe impl GlobalAlloc for Forking {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if let Some(count) = CHILDREN.take() {
            let works = kernel::holds_in_a_child(|| thread::spawn(use_new_objects).join().is_ok());
            CHILDREN.set(works.then_some(count + 1));
        }
        // SAFETY: the caller's promise is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise is the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Forking = Forking;

fn use_new_objects() {
    assert_eq!(*ShardedRwLock::new(1).read(), 1);
    assert_eq!(*Rcu::new(1).read(), 1);
    SloppyCounter::new().add(1);
    assert_eq!(BucketMap::new().insert(1, 1), None);
    assert!(BoundedQueue::new(1).try_push(1).is_ok());
}

#[test]
fn a_child_never_waits_for_set_up_that_its_parent_began() {
    CHILDREN.set(Some(0));
    use_new_objects();
    assert!(CHILDREN.take().expect("a child hung or failed") > 0);
}

//! A global allocator that contends for one of our mutexes, and counts each thread's allocations.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::thread;
use std::time::Duration;

use sync_kit::Mutex;

pub struct Counting(pub Mutex<usize>);

thread_local!(pub static OWN_ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

// SAFETY: every call is passed on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        OWN_ALLOCATIONS.set(OWN_ALLOCATIONS.get() + 1);
        let mut total = self.0.lock();
        *total += 1;
        if total.is_multiple_of(1_000) {
            // Long enough for the others to fall asleep, and to starve.
            thread::sleep(Duration::from_millis(1));
        }
        // SAFETY: the caller's promise is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        let _held = self.0.lock();
        // SAFETY: the caller's promise is the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
pub static ALLOCATOR: Counting = Counting(Mutex::new(0));

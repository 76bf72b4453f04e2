//! An allocator under which a simulation does not depend on what was allocated before it. Blocks share no
//! cache line, and none is used twice within one simulation.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr;

/// The bytes of a cache line.
pub const LINE: usize = 64;

#[global_allocator]
static HEAP: Heap = Heap;

struct Heap;

/// Written over a block whose freeing has been put off.
struct Freed {
    layout: Layout,
    next: *mut Freed,
}

thread_local! {
    /// A list, during a simulation.
    static FREED: Cell<Option<*mut Freed>> = const { Cell::new(None) };
}

fn in_lines(layout: Layout) -> Layout {
    layout.align_to(LINE).unwrap_or(layout).pad_to_align()
}

// SAFETY: each block is the system's, at least as large and as aligned as asked, and goes back once.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise is the same.
        unsafe { System.alloc(in_lines(layout)) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let layout = in_lines(layout);
        // SAFETY: the block has that layout, and so room for the note.
        unsafe {
            match FREED.get() {
                Some(next) => {
                    block.cast::<Freed>().write(Freed { layout, next });
                    FREED.set(Some(block.cast()));
                }
                None => System.dealloc(block, layout),
            }
        }
    }
}

/// Frees nothing on this thread until `simulation` has returned.
pub fn without_reuse<R>(simulation: impl FnOnce() -> R) -> R {
    FREED.set(Some(ptr::null_mut()));
    let result = simulation();
    let mut block = FREED.take().unwrap_or_default();
    while !block.is_null() {
        // SAFETY: `dealloc` wrote the note, and nobody else has the block.
        unsafe {
            let Freed { layout, next } = block.read();
            System.dealloc(block.cast(), layout);
            block = next;
        }
    }
    result
}

//! Allocation for boxes whose addresses an algorithm compares.
//!
//! loom must be able to replay an execution exactly, but whether the allocator reuses an address
//! differs from one execution to the next. So `free` never returns memory to the allocator.

use std::alloc::Layout;

use super::variant::{LAST_FREED, Variant};

pub fn allocate<T>(value: T) -> Box<T> {
    match LAST_FREED.take() {
        // SAFETY: the memory is from a box of this layout, whose value `free` has dropped.
        Some((layout, memory)) if layout == Layout::new::<T>() => unsafe {
            memory.cast::<T>().write(value);
            Box::from_raw(memory.cast())
        },
        _ => Box::new(value),
    }
}

pub fn free<T>(allocation: Box<T>) {
    let memory = Box::into_raw(allocation);
    // SAFETY: the box owned the value, and is not used again.
    unsafe { memory.drop_in_place() };
    if Variant::ReusedAddresses.is_chosen() {
        LAST_FREED.set(Some((Layout::new::<T>(), memory.cast())));
    }
}

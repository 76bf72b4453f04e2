//! How many bytes are allocated.

/// Asks glibc, since a counting allocator would slow every other group.
pub fn heap_in_use() -> usize {
    // SAFETY: it takes no arguments, and reads the allocator's books under the allocator's locks.
    let info = unsafe { libc::mallinfo2() };
    info.uordblks + info.hblkhd
}

//! Hints that load a cache line into this core's cache. They never fault, whatever the address.

#![allow(unused_variables, reason = "on some machines there is no such hint")]

/// The line at `address` is about to be read.
#[inline]
pub fn prefetch(address: usize) {
    #[cfg(all(any(target_arch = "x86_64", target_arch = "aarch64"), not(miri)))]
    // SAFETY: it changes nothing that a program can see.
    unsafe {
        std::arch::asm!(
            cfg_select! {
                target_arch = "x86_64" => { "prefetcht0 [{}]" }
                _ => { "prfm pldl1keep, [{}]" }
            },
            in(reg) address,
            options(nomem, nostack, preserves_flags),
        );
    }
}

/// The line at `address` is about to be written.
#[inline]
pub fn prefetch_for_write(address: usize) {
    #[cfg(all(any(target_arch = "x86_64", target_arch = "aarch64"), not(miri)))]
    // SAFETY: as above. Intel CPUs that predate `prefetchw` execute it as a `nop`.
    unsafe {
        std::arch::asm!(
            cfg_select! {
                target_arch = "x86_64" => { "prefetchw [{}]" }
                _ => { "prfm pstl1keep, [{}]" }
            },
            in(reg) address,
            options(nomem, nostack, preserves_flags),
        );
    }
}

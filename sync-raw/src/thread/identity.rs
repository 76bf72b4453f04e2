//! Numbers that stay apart, or agree, among separately linked copies of this crate.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed};

use crate::sys;

const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;
/// Set in every number from [`fresh_id`], and in no other.
const FRESH: usize = 1 << (usize::BITS - 1);
/// Linux's thread ids have no more bits.
const THREAD_BITS: u32 = 22;

/// Which copy of this crate is running. It is never zero.
#[inline]
pub fn this_copy() -> usize {
    // An atomic, so that no linker merges it with another.
    static ANCHOR: AtomicU8 = AtomicU8::new(0);
    (&raw const ANCHOR).addr()
}

fn scatter(number: u64) -> usize {
    let product = number.wrapping_mul(SCATTER);
    ((product ^ product >> 32).wrapping_mul(SCATTER) >> (u64::BITS - usize::BITS)) as usize
}

/// A number that this copy has not given before. Each copy counts from a random place.
///
/// # Panics
///
/// After 2^63 of them, or 2^31 on a 32-bit machine.
#[cold]
pub fn fresh_id() -> NonZeroUsize {
    static GIVEN: AtomicUsize = AtomicUsize::new(0);
    let given = GIVEN.try_update(Relaxed, Relaxed, |given| (given < FRESH).then_some(given + 1));
    let given = given.expect("the process has run out of ids");
    // A plugin that is loaded again gets the same address, but not the same time.
    static START: AtomicUsize = AtomicUsize::new(0);
    let seed = || scatter(this_copy() as u64 ^ sys::nanos()) | FRESH;
    let _ = START.try_update(Relaxed, Relaxed, |start| (start == 0).then(seed));
    let id = START.load(Relaxed).wrapping_add(given) | FRESH;
    NonZeroUsize::new(id).expect("one bit is set")
}

/// A number for the calling thread, which asks once. This copy never gives it again. Other copies give the
/// same thread the same number, unless the kernel has used its id before, and no other living thread.
#[cold]
pub fn id_for_this_thread() -> NonZeroUsize {
    // Only the pages that are used take memory.
    static SEEN: [AtomicU8; 1 << (THREAD_BITS - 3)] = [const { AtomicU8::new(0) }; _];
    let common = |(id, handle): (u32, usize)| {
        let bit = 1 << (id % 8);
        let is_new = SEEN.get(id as usize / 8)?.fetch_or(bit, Relaxed) & bit == 0;
        // The child of a `fork` keeps its parent's number, while the kernel may reuse the parent's id.
        let id = (scatter(handle as u64) << THREAD_BITS | id as usize) & !FRESH;
        NonZeroUsize::new(id).filter(|_| is_new)
    };
    sys::thread_identity().and_then(common).unwrap_or_else(fresh_id)
}

#[cfg(all(test, back_end = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_kernel_id_that_comes_again_gets_a_fresh_number() {
        let [first, second, third] = [(); 3].map(|()| id_for_this_thread().get());
        assert_eq!(first % (1 << THREAD_BITS), sys::pi::thread_id() as usize);
        assert!(first & FRESH == 0 && second & third & FRESH != 0 && second != third);
    }
}

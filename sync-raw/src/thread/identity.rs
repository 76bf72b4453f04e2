//! Ids that work across separately linked copies of this crate, which share no statics.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed};

use crate::sys;

const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;
/// Set in every id from [`fresh_id`], and clear in every id that is made from a kernel thread id.
const FRESH: usize = 1 << (usize::BITS - 1);
/// A Linux thread id fits in this many bits.
const THREAD_BITS: u32 = 22;

/// Identifies the copy of this crate that is running, by the address of a static. It is never zero.
#[inline]
pub fn this_copy() -> usize {
    // An atomic, because a linker may merge identical read-only statics.
    static ANCHOR: AtomicU8 = AtomicU8::new(0);
    (&raw const ANCHOR).addr()
}

fn scatter(number: u64) -> usize {
    let product = number.wrapping_mul(SCATTER);
    ((product ^ product >> 32).wrapping_mul(SCATTER) >> (u64::BITS - usize::BITS)) as usize
}

/// An id that this copy of the crate has not returned before. Each copy counts up from a
/// pseudo-random start, so ids from different copies are very unlikely to collide.
///
/// # Panics
///
/// After 2^63 ids, or 2^31 on a 32-bit machine.
#[cold]
pub fn fresh_id() -> NonZeroUsize {
    static GIVEN: AtomicUsize = AtomicUsize::new(0);
    let given = GIVEN.try_update(Relaxed, Relaxed, |given| (given < FRESH).then_some(given + 1));
    let given = given.expect("the process has run out of ids");
    // The seed includes the time, because a plugin that is reloaded may get the same address.
    static START: AtomicUsize = AtomicUsize::new(0);
    let seed = || scatter(this_copy() as u64 ^ sys::nanos()) | FRESH;
    let _ = START.try_update(Relaxed, Relaxed, |start| (start == 0).then(seed));
    let id = START.load(Relaxed).wrapping_add(given) | FRESH;
    NonZeroUsize::new(id).expect("one bit is set")
}

/// An id for the calling thread, which should call this once and keep the result. This copy of the
/// crate never returns the same id twice.
///
/// On the Linux back end the id is made from the kernel's thread id. So other copies give this
/// thread the same id, and give it to no other living thread. But if this copy has seen the
/// kernel's id before, because the kernel has reused it, the result is a [`fresh_id`], on which
/// copies do not agree. So it is on the other back ends.
#[cold]
pub fn id_for_this_thread() -> NonZeroUsize {
    // One bit for each kernel thread id that this copy has seen. Only the pages that are touched
    // take memory.
    static SEEN: [AtomicU8; 1 << (THREAD_BITS - 3)] = [const { AtomicU8::new(0) }; _];
    let common = |(id, handle): (u32, usize)| {
        let bit = 1 << (id % 8);
        let is_new = SEEN.get(id as usize / 8)?.fetch_or(bit, Relaxed) & bit == 0;
        // Mix in the pthread handle. In the child of a `fork`, the forking thread keeps the id that
        // it had in the parent, and the kernel may later give that kernel id to another thread.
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

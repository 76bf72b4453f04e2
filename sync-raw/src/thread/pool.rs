//! Padded slots, each on its own cache line, that any thread can claim for a while.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use crate::sys;
use crate::sys::atomic::AtomicUsize;
use crossbeam_utils::CachePadded;

/// How many slots a thread tries when its usual slot is taken: a few, or all.
#[derive(Clone, Copy, Debug)]
pub enum Reach {
    Near,
    Everywhere,
}

const NEAR: usize = 4;
/// How many slots below the hint a search tries before it tries slots that were never used. If it
/// tried them all first, a thread that takes many guards would need quadratic time.
const WRAP: usize = 32;

sys::thread_local! {
    /// The index at which this thread last found a free slot, in any pool: its *usual slot*. When
    /// two threads collide, one moves to another slot and stays there.
    static HINT: Cell<usize> = const { Cell::new(0) };
}

/// Padded slots, a power of two of them.
#[derive(Debug)]
pub struct Pool<S> {
    slots: Box<[CachePadded<S>]>,
    /// Only slots below this index have ever been claimed. A thread raises it before claiming, so
    /// any fence that publishes the claim also publishes this count.
    used: AtomicUsize,
}

impl<S> Pool<S> {
    /// # Panics
    ///
    /// Unless `length` is a power of two.
    pub fn new(length: usize, slot: impl Fn() -> S) -> Self {
        assert!(length.is_power_of_two());
        Self {
            slots: (0..length).map(|_| CachePadded::new(slot())).collect(),
            used: AtomicUsize::new(1),
        }
    }

    pub fn length(&self) -> usize {
        self.slots.len()
    }

    /// Every slot that may have been claimed.
    pub fn used(&self) -> impl Iterator<Item = &S> {
        self.slots[..self.used.load(Relaxed)].iter().map(|slot| &**slot)
    }

    /// Calls `claim` on one slot after another until it returns true, and returns that slot.
    ///
    /// The thread's usual slot comes first. Any other is first tested with `is_free`, which should
    /// only load, so as not to take the cache line from a thread that is using the slot.
    #[inline]
    pub fn claim(
        &self,
        reach: impl FnOnce() -> Reach,
        is_free: impl Fn(&S) -> bool,
        claim: impl Fn(&S) -> bool,
    ) -> Option<&S> {
        self.get(HINT.with(Cell::get))
            .filter(|usual| claim(usual))
            .or_else(|| self.claim_another(reach, move |slot| is_free(slot) && claim(slot)))
    }

    /// The slot at `index`, if it counts as used.
    #[inline]
    fn get(&self, index: usize) -> Option<&S> {
        // SAFETY: `used` never exceeds the length.
        (index < self.used.load(Relaxed)).then(|| unsafe { &**self.slots.get_unchecked(index) })
    }

    /// The slot at `index`, which from now on counts as used.
    fn open(&self, index: usize) -> Option<&S> {
        let slot = self.slots.get(index)?;
        let _ = self.used.try_update(Relaxed, Relaxed, |used| (used <= index).then_some(index + 1));
        Some(slot)
    }

    #[cold]
    fn claim_another(
        &self,
        reach: impl FnOnce() -> Reach,
        claim: impl Fn(&S) -> bool,
    ) -> Option<&S> {
        let hint = HINT.with(Cell::get);
        // Search the slots that are already in use before new ones. That keeps `used` small, and
        // with it the scans of all used slots.
        let used = self.used.load(Relaxed).max(self.length().min(hint + 1));
        let start = hint % used;
        let steps = match reach() {
            Reach::Near => NEAR,
            Reach::Everywhere => self.length(),
        };
        let found = (start..used)
            .chain((0..start).take(WRAP))
            .chain(used..self.length())
            .chain((0..start).skip(WRAP))
            .take(steps)
            .find(|&index| self.open(index).is_some_and(&claim))?;
        HINT.with(|hint| hint.set(found));
        Some(&self.slots[found])
    }
}

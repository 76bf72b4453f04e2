//! Slots in which any thread can claim a cache line for a while.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use crate::sys;
use crate::sys::atomic::AtomicUsize;
use crossbeam_utils::CachePadded;

/// How far a thread looks when its usual slot is taken.
#[derive(Clone, Copy, Debug)]
pub enum Reach {
    Near,
    Everywhere,
}

const NEAR: usize = 4;
/// How many earlier slots are tried before a fresh one. Trying all would make it quadratic to take
/// many guards.
const WRAP: usize = 32;

sys::thread_local! {
    /// Where this thread last found a free slot. Two threads that collide move apart, and stay so.
    static HINT: Cell<usize> = const { Cell::new(0) };
}

/// Padded slots, a power of two of them.
#[derive(Debug)]
pub struct Pool<S> {
    slots: Box<[CachePadded<S>]>,
    /// No slot beyond this many has ever been claimed. It rises before the claim, so whatever fence
    /// publishes a claim publishes this too.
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

    /// Offers slots to `claim`, and returns the one that it took. Others' slots are first read with
    /// `is_free`, which does not take their cache lines away.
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
        // A hint stays within the slots in use until they are all taken, which keeps them few.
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

//! Tables in which each running thread can have a cache line to itself.

use std::cell::Cell;
use std::ptr;
use std::sync::LazyLock;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use crossbeam_utils::CachePadded;
use sync_raw::shim::atomic::AtomicPtr;
use sync_raw::{const_fn, shim};

/// How far a thread looks when its usual slot is taken.
#[derive(Clone, Copy, Debug)]
pub enum Reach {
    Near,
    Everywhere,
}

const NEAR: usize = 4;

shim::thread_local! {
    /// Where this thread last found a free slot. Two threads that collide move apart, and stay so.
    static HINT: Cell<usize> = const { Cell::new(0) };
}

/// Slots for twice the cores, since preempted threads keep theirs.
pub fn slots_for_machine() -> usize {
    static SLOTS: LazyLock<usize> =
        LazyLock::new(|| (2 * num_cpus::get()).max(NEAR).next_power_of_two());
    shim::table_length(*SLOTS)
}

/// Padded slots, a power of two of them.
#[derive(Debug)]
pub struct Table<S>(Box<[CachePadded<S>]>);

impl<S> Table<S> {
    /// # Panics
    ///
    /// Unless `length` is a power of two.
    pub fn new(length: usize, slot: impl Fn() -> S) -> Self {
        assert!(length.is_power_of_two());
        Self((0..length).map(|_| CachePadded::new(slot())).collect())
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &S> {
        self.0.iter().map(|slot| &**slot)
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
        let usual = self.slot(HINT.with(Cell::get));
        if claim(usual) {
            Some(usual)
        } else {
            self.claim_another(reach(), move |slot| is_free(slot) && claim(slot))
        }
    }

    #[inline]
    fn slot(&self, hint: usize) -> &S {
        // SAFETY: the length is not zero, so the masked index is below it.
        unsafe { self.0.get_unchecked(hint & (self.0.len() - 1)) }
    }

    #[cold]
    fn claim_another(&self, reach: Reach, claim: impl Fn(&S) -> bool) -> Option<&S> {
        let start = HINT.with(Cell::get);
        let steps = match reach {
            Reach::Near => NEAR.min(self.0.len()),
            Reach::Everywhere => self.0.len(),
        };
        let mut hints = (1..steps).map(|step| start.wrapping_add(step));
        let found = hints.find(|&hint| claim(self.slot(hint)))?;
        HINT.with(|hint| hint.set(found));
        Some(self.slot(found))
    }
}

/// A box that is filled on first use, by a race that nobody waits in.
#[derive(Debug)]
pub struct LateBox<T: Send + Sync>(AtomicPtr<CachePadded<T>>);

impl<T: Send + Sync> LateBox<T> {
    const_fn! {
        #[allow(clippy::new_without_default, reason = "only ever built in constants")]
        pub const fn new() -> Self {
            Self(AtomicPtr::new(ptr::null_mut()))
        }
    }

    #[inline]
    pub fn get(&self) -> Option<&T> {
        // SAFETY: once set, the pointer is that of a box which lives as long as `self`. Acquire pairs
        // with the exchange in `fill`.
        unsafe { self.0.load(Acquire).as_ref().map(|padded| &**padded) }
    }

    #[inline]
    pub fn get_or_fill(&self, make: impl FnOnce() -> T) -> &T {
        self.get().unwrap_or_else(|| self.fill(make))
    }

    #[cold]
    fn fill(&self, make: impl FnOnce() -> T) -> &T {
        let own = Box::into_raw(Box::new(CachePadded::new(make())));
        // SAFETY: the winner's box lives as long as `self`, and nobody else has seen a loser's.
        unsafe {
            match self.0.compare_exchange(ptr::null_mut(), own, AcqRel, Acquire) {
                Ok(_) => &*own,
                Err(winner) => {
                    drop(Box::from_raw(own));
                    &*winner
                }
            }
        }
    }
}

impl<T: Send + Sync> Drop for LateBox<T> {
    fn drop(&mut self) {
        let pointer = *self.0.get_mut();
        if !pointer.is_null() {
            // SAFETY: it came from `fill`, and nothing borrows `self` any more.
            drop(unsafe { Box::from_raw(pointer) });
        }
    }
}

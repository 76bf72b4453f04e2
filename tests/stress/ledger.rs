//! Data that shows when a lock has failed to guard it.

use std::hint::black_box;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::dice::Dice;

/// Two counts of the writes, which differ only during one.
#[derive(Clone, Default)]
pub struct Ledger(Box<[u64; 2]>);

/// The writes to a ledger, counted without its lock. Relaxed, so as to hide no missing ordering.
#[derive(Default)]
pub struct Tally(AtomicU64);

impl Ledger {
    pub fn count(&self) -> u64 {
        let [first, second] = *black_box(&*self.0);
        assert_eq!(first, second, "a write is half done");
        first
    }

    pub fn read(&self, dice: &mut Dice) {
        let before = self.count();
        dice.dawdle();
        assert_eq!(self.count(), before, "a writer came in");
        dice.maybe_panic();
    }

    pub fn write(&mut self, tally: &Tally, dice: &mut Dice) {
        dice.maybe_panic();
        self.audit(tally);
        black_box(&mut self.0)[0] += 1;
        dice.dawdle();
        black_box(&mut self.0)[1] += 1;
        tally.0.fetch_add(1, Relaxed);
    }

    pub fn audit(&self, tally: &Tally) {
        assert_eq!(self.count(), tally.0.load(Relaxed), "a write is lost");
    }
}

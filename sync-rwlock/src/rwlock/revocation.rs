//! Ending a [bias](super::bias): mark the state, and then scan the slots.
//!
//! A revocation waits for nobody. It moves each read that it finds into the count, where the rest of the
//! lock can see it. Several threads may do that at once, so none depends on another.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use sync_raw::internal::sys;

use super::bias::{BALANCE, BALANCE_ZERO, REVOKING, id, is_own_bias, is_same_bias};
use super::raw::RawRwLock;
use super::state::*;
use super::visible_readers::VISIBLE_READERS;

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    /// Panics as [`revoke_bias`](Self::revoke_bias) does.
    #[inline]
    pub(super) fn unbiased_view(&self) -> u64 {
        loop {
            match self.view() {
                view if is_biased(view) => self.revoke_bias(),
                view => return view,
            }
        }
    }

    /// Ends the bias, if there is one.
    ///
    /// # Panics
    ///
    /// If it is that of another copy of this crate, whose readers cannot be found.
    #[cold]
    pub(super) fn revoke_bias(&self) {
        if !self.try_revoke_bias() {
            foreign_bias();
        }
    }

    /// For a writer that is about to downgrade. lock_api takes a call that panics to have let go.
    pub(super) fn revoke_bias_or_let_go(&self) {
        if !self.try_revoke_bias() {
            self.end_thin();
            foreign_bias();
        }
    }

    /// Returns false, and changes nothing, if the bias is that of another copy of this crate.
    pub(super) fn try_revoke_bias(&self) -> bool {
        let mark = |state| is_own_bias(state).then_some(state | REVOKING);
        match self.state.try_update(sys::FENCING, Acquire, mark) {
            Ok(state) => {
                sys::implied_fence();
                self.count_visible_readers(state | REVOKING);
                true
            }
            Err(state) => !is_biased(state),
        }
    }

    /// It leaves the rest to others if they have finished first, or are so many that they fill the
    /// balance.
    fn count_visible_readers(&self, marked: u64) {
        for slot in VISIBLE_READERS.slots(id(marked)).filter(|slot| slot.holds(id(marked))) {
            // A read is counted before it leaves its slot, so that it is never out of sight.
            let count = |state| {
                (is_same_bias(state, marked) && state & BALANCE < BALANCE)
                    .then(|| state + ONE_READER)
            };
            if self.state.try_update(Relaxed, Relaxed, count).is_err() {
                return;
            }
            if !slot.vacate(id(marked)) {
                self.end_read();
            }
        }
        let unbias = |state| {
            is_same_bias(state, marked).then(|| (state & BALANCE).saturating_sub(BALANCE_ZERO))
        };
        // Release passes on the reads that ended in slots, and Acquire the thin one.
        if self
            .state
            .try_update(AcqRel, Relaxed, unbias)
            .is_ok_and(|last| last & BALANCE < BALANCE_ZERO)
        {
            self.end_thin();
        }
    }
}

#[cold]
fn foreign_bias() -> ! {
    panic!(
        "this RwLock is shared with another copy of sync-kit, as in a plugin, whose readers this copy \
         cannot see"
    )
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};
    use std::time::Duration;

    use sync_raw::internal::wait::futex::WideFutex;

    use super::*;
    use crate::RwLock;
    use crate::rwlock::bias::{CREDIT, ID_SHIFT};
    use crate::rwlock::visible_readers::BiasId;

    #[test]
    fn under_the_bias_of_another_copy_reads_work_and_writes_panic_and_change_nothing() {
        let foreign = BiasId::from_bits(VISIBLE_READERS.draw_id().to_bits() ^ 1 << 40);
        let state = BIASED | foreign.to_bits() << ID_SHIFT | CREDIT | BALANCE_ZERO;
        let raw = RawRwLock { state: WideFutex::new(state), ..RawRwLock::new() };
        let lock = RwLock::from_raw(raw, ());
        // SAFETY: the raw lock is only looked at.
        let raw = unsafe { lock.raw() };
        let reading = lock.read();
        assert_eq!(raw.state.load(Relaxed), state + ONE_READER);
        drop(reading);
        let downgrade = || {
            assert!(raw.writer_mutex.try_acquire_as(sync_futex::internal::Label::Exclusive));
            // SAFETY: that stands for a write through the other copy.
            let writing =
                unsafe { lock.make_write_guard_unchecked(sync_raw::internal::GuardState::new()) };
            drop(crate::RwLockWriteGuard::downgrade_to_upgradable(writing));
        };
        let attempts: [&dyn Fn(); 5] = [
            &downgrade,
            &|| drop(lock.write()),
            &|| drop(lock.try_write()),
            &|| drop(lock.try_write_for(Duration::from_secs(1))),
            &|| drop(lock.upgradable_read()),
        ];
        for attempt in attempts {
            let panic = catch_unwind(AssertUnwindSafe(attempt)).unwrap_err();
            assert!(panic.downcast_ref::<&str>().unwrap().contains("another copy of sync-kit"));
            assert_eq!(raw.state.load(Relaxed), state);
            assert!(raw.writer_mutex.try_acquire());
            // SAFETY: it has just been acquired.
            unsafe { raw.writer_mutex.release() };
        }
    }
}

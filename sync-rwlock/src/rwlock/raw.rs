//! The rwlock's two parts, and a map of its files.
//!
//! | A hold is | recorded in | for | atomic instructions, in and out |
//! |---|---|---|---|
//! | [thin](super::thin) | the writer mutex's lock word | a writer, or a reader that is alone | 1 |
//! | [biased](super::bias) | a slot of the reader's own | readers, while writes are rare | 2, on no shared line |
//! | counted | the [state](super::state) | further readers, upgrades, and those who have queued or slept | 2 |
//!
//! A call comes in through [`traits`](super::traits), and tries [`acquire`](super::acquire). If it
//! must wait, it goes on in [`reader`](super::reader), [`writer`](super::writer) or
//! [`upgrade`](super::upgrade). It ends in [`release`](super::release). Every change that may let a
//! waiter go on is a *transition*, made in [`waking`](super::waking).

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;

use sync_futex::internal::OwnerlessMutex;
use sync_raw::internal::const_fn;
use sync_raw::internal::hooks::Tag;
use sync_raw::internal::wait::futex::WideFutex;

use super::state::*;

/// The lock of an [`RwLock`](crate::RwLock) or, if `RECURSIVE`, of a
/// [`RecursiveRwLock`](crate::RecursiveRwLock), without data.
pub struct RawRwLock<const RECURSIVE: bool = false> {
    pub(super) state: WideFutex,
    /// A thin holder has this. Writers and upgradable readers queue for it, and then disown it.
    pub(super) writer_mutex: OwnerlessMutex,
    /// Only the lock_api methods report to it.
    pub(crate) tag: Tag,
}

// Every write to `state` is a read-modify-write, so an Acquire that takes the lock pairs with the
// Release of every holder that has left.
impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    pub(super) const KIND: Read = if RECURSIVE { Read::Recursive } else { Read::Plain };

    const_fn! {
        pub(crate) const fn new() -> Self {
            Self { state: WideFutex::new(0), writer_mutex: OwnerlessMutex::new(), tag: Tag::new() }
        }
    }
}

#[cold]
#[track_caller]
pub(super) fn too_many_readers() -> ! {
    panic!("too many read guards on one RwLock")
}

impl<const RECURSIVE: bool> Default for RawRwLock<RECURSIVE> {
    fn default() -> Self {
        Self::new()
    }
}

impl<const RECURSIVE: bool> fmt::Debug for RawRwLock<RECURSIVE> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let state = self.state.load(Relaxed);
        let state = if is_biased(state) { BIASED } else { state };
        let flags = state & !(MAX_READERS | SAMPLE);
        formatter
            .debug_struct("RawRwLock")
            .field("is_biased", &is_biased(state))
            .field("readers", &readers(state))
            .field("flags", &format_args!("{flags:#x}"))
            .field("writer_mutex", &self.writer_mutex)
            .finish()
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};
    use std::thread;
    use std::time::Duration;

    use super::*;
    use crate::{RecursiveRwLock, RwLock, RwLockUpgradableReadGuard};

    #[test]
    fn an_upgradable_reader_that_overtakes_a_writer_wakes_recursive_readers() {
        let state = WideFutex::new(ONE_WAITING_WRITER + WRITER);
        let lock = RecursiveRwLock::from_raw(RawRwLock { state, ..RawRwLock::new() }, ());
        // SAFETY: the raw lock only gives up the write that it was made with.
        let state = &unsafe { lock.raw() }.state;
        thread::scope(|scope| {
            let reader = scope.spawn(|| lock.try_read_for(Duration::from_secs(10)).is_some());
            while state.load(Relaxed) & READER_STARVES == 0 {
                thread::yield_now();
            }
            state.fetch_and(!WRITER, Relaxed);
            let _upgradable = lock.upgradable_read();
            assert_eq!(state.load(Relaxed) & READERS_ASLEEP, 0);
            assert!(reader.join().unwrap());
        });
    }

    #[test]
    fn one_read_guard_too_many_panics_and_lets_no_writer_in() {
        let raw = RawRwLock { state: WideFutex::new(MAX_READERS - 1), ..RawRwLock::new() };
        let lock = RwLock::from_raw(raw, ());
        let last = lock.read();
        let attempts: [&dyn Fn(); 4] = [
            &|| drop(lock.read()),
            &|| drop(lock.try_read()),
            &|| drop(lock.try_read_for(Duration::ZERO)),
            &|| drop(RwLockUpgradableReadGuard::downgrade(lock.upgradable_read())),
        ];
        for attempt in attempts {
            let panic = catch_unwind(AssertUnwindSafe(attempt)).unwrap_err();
            assert_eq!(panic.downcast_ref(), Some(&"too many read guards on one RwLock"));
            assert!(lock.try_write().is_none());
        }
        drop(last);
        assert!(lock.try_read().is_some() && lock.try_upgradable_read().is_some());
    }
}

//! The locks that the calling thread holds.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
#[cfg(feature = "lock_order")]
use std::panic::Location;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use smallvec::SmallVec;

use crate::mode::Mode;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct LockId(pub(crate) u64);

impl LockId {
    /// A new id, which is never zero.
    pub(crate) fn fresh() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        Self(NEXT.fetch_add(1, Relaxed))
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Hold {
    pub(crate) lock: LockId,
    pub(crate) mode: Mode,
    #[cfg(feature = "lock_order")]
    pub(crate) site: &'static Location<'static>,
    #[cfg(feature = "lock_order")]
    pub(crate) class: Option<&'static crate::class::Class>,
}

pub(crate) type Holds = SmallVec<[Hold; 16]>;

thread_local! {
    /// It has no destructor, because one would never run if the thread took its first lock inside
    /// the destructor of a pthread key. Instead, `with` frees the list's heap memory whenever the
    /// list is empty.
    static HELD: RefCell<ManuallyDrop<Holds>> = const { RefCell::new(ManuallyDrop::new(Holds::new_const())) };
}

/// Calls `visit` with the thread's list. On some systems thread-locals are gone late in a thread's
/// exit. This then returns `None`, and the thread's locks are not tracked.
#[inline]
pub(crate) fn with<R>(visit: impl FnOnce(&mut Holds) -> R) -> Option<R> {
    let visit = |held: &RefCell<ManuallyDrop<Holds>>| {
        let mut held = held.borrow_mut();
        let result = visit(&mut held);
        if held.spilled() && held.is_empty() {
            held.shrink_to_fit();
        }
        result
    };
    HELD.try_with(visit).ok()
}

#[inline]
pub(crate) fn push(hold: Hold) {
    with(|held| held.push(hold));
}

#[inline]
pub(crate) fn remove(lock: LockId, mode: Mode) {
    with(|held| match held.iter().rposition(|hold| hold.lock == lock && hold.mode == mode) {
        Some(index) if index + 1 == held.len() => held.pop(),
        index => index.map(|index| held.remove(index)),
    });
}

//! Items that count their drops, use their container, or panic on cue.

use std::cell::Cell;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::panic::{self, AssertUnwindSafe};

thread_local!(static FUSE: Cell<Option<usize>> = const { Cell::new(None) });

/// Panics if this is the call that [`with_fuse`] asked for.
pub fn burn() {
    if FUSE.replace(FUSE.get().and_then(|left| left.checked_sub(1))) == Some(0) {
        panic::resume_unwind(Box::new(()));
    }
}

/// Runs `work` with a panic in its `calls`-th [`burn`], and returns whether that came.
pub fn with_fuse(calls: usize, work: impl FnOnce()) -> bool {
    FUSE.set(Some(calls));
    let panicked = panic::catch_unwind(AssertUnwindSafe(work)).is_err();
    FUSE.set(None);
    panicked
}

/// How often `work` calls [`burn`].
pub fn calls_in(work: impl FnOnce()) -> usize {
    FUSE.set(Some(usize::MAX));
    work();
    usize::MAX - FUSE.take().unwrap()
}

/// A key whose every comparison and hash can panic.
#[derive(Clone, Debug, Eq)]
pub struct Touchy(pub u32);

impl PartialEq for Touchy {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl PartialOrd for Touchy {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Touchy {
    fn cmp(&self, other: &Self) -> Ordering {
        burn();
        self.0.cmp(&other.0)
    }
}

impl Hash for Touchy {
    fn hash<H: Hasher>(&self, state: &mut H) {
        burn();
        self.0.hash(state);
    }
}

/// Calls a function when it is dropped.
pub struct OnDrop(pub Box<dyn Fn()>);

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0();
    }
}

/// Sends every key to one place.
#[derive(Default)]
pub struct OneBucket;

impl Hasher for OneBucket {
    fn finish(&self) -> u64 {
        0
    }

    fn write(&mut self, _: &[u8]) {}
}

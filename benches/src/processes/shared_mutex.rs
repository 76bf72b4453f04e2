//! Our mutex between processes, in the shape of [`Lock`].

use std::ptr;

use sync_kit::shared::Mutex;

use crate::mutex::data::{Data, Lock};

/// [`Data`] as the plain data that shared memory takes.
type Words = [u64; size_of::<Data>() / size_of::<u64>()];

/// A [`Mutex`] in an anonymous mapping.
#[derive(Debug)]
pub struct SharedMutex(Mutex<Words>);

impl Default for SharedMutex {
    fn default() -> Self {
        Self(Mutex::anonymous(Words::default()).expect("no shared memory"))
    }
}

impl Lock for SharedMutex {
    #[inline(always)]
    fn with<R>(&self, section: impl FnOnce(&mut Data) -> R) -> R {
        let mut guard = self.0.lock().expect("a holder died");
        // SAFETY: `Data` is `repr(C)` and all `u64`s, so it has the layout and values of `Words`.
        section(unsafe { &mut *ptr::from_mut::<Words>(&mut guard).cast::<Data>() })
    }
}

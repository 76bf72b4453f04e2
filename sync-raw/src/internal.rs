//! What the other sync-kit crates use from this one. It is not API, and may change in any release.

pub use crate::lock_word::LockWord;
pub use crate::raw_mutex::GuardState;
pub use crate::timeout_result::timeout_result;
pub use crate::unwind::abort_on_unwind;
pub use crate::{const_fn, const_init, raw_mutex, unlocked, use_locks};

pub mod hooks {
    pub use crate::hooks::*;
}

pub mod sys {
    pub use crate::sys::*;
}

pub mod thread {
    pub use crate::thread::*;
}

pub mod wait {
    pub use crate::wait::*;
}

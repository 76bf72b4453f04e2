//! What every back end's futex calls take and return.

pub use rustix::io::Errno;
pub use rustix::thread::futex::OWNER_DIED;

/// Why a wait returned. In each case the caller reads the word again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Waited {
    /// A wake call chose this thread, though perhaps one meant for an earlier user of the address.
    /// No other result uses up a wake.
    Woken,
    /// The deadline, or the time for a re-check, came.
    TimedOut,
    /// The word had changed, or a signal arrived.
    Interrupted,
}

/// An error that the kernel's contract rules out. Retrying would spin for ever: the cause, such as
/// a seccomp filter, does not go away.
#[derive(Debug)]
pub struct Refused {
    pub(crate) call: &'static str,
    pub(crate) errno: Errno,
}

impl Refused {
    /// # Panics
    ///
    /// Always, with the name of the call.
    #[cold]
    pub fn raise(self) -> ! {
        panic!("futex({}) failed: {}", self.call, self.errno)
    }
}

/// Who can sleep on a word. Sleepers and wakers must agree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    Process,
    /// The word is in shared memory.
    Machine,
}

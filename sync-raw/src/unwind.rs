//! Stretches of code that must not be left halfway.

/// Runs `step`, and aborts the process, after the panic's message, if it unwinds.
///
/// For code that has released a lock behind a live guard, or has lent out part of its stack.
#[inline]
pub fn abort_on_unwind<R>(step: impl FnOnce() -> R) -> R {
    struct Tripwire;

    impl Drop for Tripwire {
        fn drop(&mut self) {
            crate::sys::abort();
        }
    }

    let tripwire = Tripwire;
    let result = step();
    std::mem::forget(tripwire);
    result
}

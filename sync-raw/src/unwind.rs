//! Aborts the process if a panic unwinds out of code that must run to its end.

/// Runs `step`, and aborts the process, after the panic's message, if it unwinds.
///
/// It is for code that has unlocked a lock whose guard is still alive, or that has given other
/// threads a pointer into its stack. Unwinding would unlock twice, or leave the pointer dangling.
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

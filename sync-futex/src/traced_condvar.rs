//! The `Condvar` of the stand-in for parking_lot 0.13, under the feature `profile`.
//!
//! lock_api's waits are not `#[track_caller]`, so the profile would charge every relock to a line
//! of lock_api. This wrapper records the line that called the wait.

use std::fmt;
use std::ops::Deref;
use std::time::{Duration, Instant};

use lock_api::WaitTimeoutResult;
use sync_raw::internal::hooks::OnBehalf;

use crate::{MutexGuard, RawCondvar};

/// A condition variable. It has the methods of [`lock_api::Condvar`], and dereferences to one.
#[derive(Default)]
pub struct TracedCondvar(lock_api::Condvar<RawCondvar>);

macro_rules! traced {
    ($($wait:ident$(<$test:ident>)?($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        /// As on lock_api's condvar.
        #[track_caller]
        pub fn $wait<T: ?Sized $(, $test: FnMut(&mut T) -> bool)?>(
            &self,
            guard: &mut MutexGuard<'_, T>,
            $($argument: $type),*
        ) $(-> $result)? {
            let _site = OnBehalf::of_caller();
            self.0.$wait(guard, $($argument),*)
        }
    )*};
}

impl TracedCondvar {
    /// A condition variable that nobody waits on.
    pub const fn new() -> Self {
        Self(lock_api::Condvar::new())
    }

    /// Wakes the longest waiter, and returns whether there was one.
    pub fn notify_one(&self) -> bool {
        self.0.notify_one()
    }

    /// Wakes every waiter, and returns how many there were.
    pub fn notify_all(&self) -> usize {
        self.0.notify_all()
    }

    traced! {
        wait();
        wait_for(timeout: Duration) -> WaitTimeoutResult;
        wait_until(deadline: Instant) -> WaitTimeoutResult;
        wait_while<F>(condition: F);
        wait_while_for<F>(condition: F, timeout: Duration) -> WaitTimeoutResult;
        wait_while_until<F>(condition: F, deadline: Instant) -> WaitTimeoutResult;
    }
}

impl Deref for TracedCondvar {
    type Target = lock_api::Condvar<RawCondvar>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl fmt::Debug for TracedCondvar {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

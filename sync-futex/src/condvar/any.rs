//! A condition variable for any lock_api guard.

use std::time::{Duration, Instant};

use lock_api::{RawCondvar as _, WaitTimeoutResult};
use sync_raw::internal::hooks::OnBehalf;
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::{const_fn, timeout_result};

use crate::RawCondvar;

/// A [`Condvar`](crate::Condvar), with all its promises, for the guard of any lock_api mutex or
/// rwlock, from this crate or another.
///
/// ```
/// # use sync_futex as sync_kit;
/// use std::thread;
/// use sync_kit::{AnyCondvar, FairMutex};
///
/// let (jobs, added) = (FairMutex::new(Vec::new()), AnyCondvar::new());
/// thread::scope(|scope| {
///     scope.spawn(|| {
///         jobs.lock().push("print");
///         added.notify_one();
///     });
///     added.wait_while(&mut jobs.lock(), |jobs| jobs.is_empty());
/// });
/// ```
///
/// A notify always wakes at once; it is never deferred until an unlock. A wait releases only the
/// guard that it is given. A reentrant guard is refused, because its thread may hold the mutex
/// several times over:
///
/// ```compile_fail,E0277
/// # use sync_futex as sync_kit;
/// let mutex = sync_kit::ReentrantMutex::new(());
/// sync_kit::AnyCondvar::new().wait(&mut mutex.lock());
/// ```
///
/// If the lock panics while it is released or taken again, the process aborts.
///
/// As with `Condvar`, if it had waiters at a `fork`, the child must not use it once the child has
/// started threads.
#[derive(Debug, Default)]
pub struct AnyCondvar(RawCondvar);

impl AnyCondvar {
    const_fn! {
        /// A condition variable that nobody waits on.
        pub const fn new() -> Self {
            Self(RawCondvar::new())
        }
    }

    /// Wakes the longest waiter, and returns whether there was one.
    #[inline]
    pub fn notify_one(&self) -> bool {
        self.0.notify_one()
    }

    /// Wakes every waiter, and returns how many there were.
    #[inline]
    pub fn notify_all(&self) -> usize {
        self.0.notify_all()
    }

    /// Releases the lock, waits for a notify, and takes the lock again.
    #[track_caller]
    pub fn wait<G: AnyGuard>(&self, guard: &mut G) {
        self.wait_once(guard, Deadline::NEVER);
    }

    /// Like [`wait`](Self::wait), but stops waiting for a notify after `timeout`.
    #[track_caller]
    pub fn wait_for<G: AnyGuard>(&self, guard: &mut G, timeout: Duration) -> WaitTimeoutResult {
        timeout_result(self.wait_once(guard, Deadline::after(timeout)))
    }

    /// Like [`wait`](Self::wait), but stops waiting for a notify at `deadline`.
    #[track_caller]
    pub fn wait_until<G: AnyGuard>(&self, guard: &mut G, deadline: Instant) -> WaitTimeoutResult {
        timeout_result(self.wait_once(guard, Deadline::at(deadline)))
    }

    /// Waits for as long as `condition` is true. It gets `&mut T` from an exclusive guard, and `&T`
    /// from a shared one.
    #[track_caller]
    pub fn wait_while<G: AnyGuard>(
        &self,
        guard: &mut G,
        condition: impl FnMut(Access<'_, G>) -> bool,
    ) {
        self.wait_in_loop(guard, condition, Deadline::NEVER);
    }

    /// Like [`wait_while`](Self::wait_while), but times out if `condition` is still true after
    /// `timeout`.
    #[track_caller]
    pub fn wait_while_for<G: AnyGuard>(
        &self,
        guard: &mut G,
        condition: impl FnMut(Access<'_, G>) -> bool,
        timeout: Duration,
    ) -> WaitTimeoutResult {
        self.wait_in_loop(guard, condition, Deadline::after(timeout))
    }

    /// Like [`wait_while`](Self::wait_while), but times out if `condition` is still true at
    /// `deadline`.
    #[track_caller]
    pub fn wait_while_until<G: AnyGuard>(
        &self,
        guard: &mut G,
        condition: impl FnMut(Access<'_, G>) -> bool,
        deadline: Instant,
    ) -> WaitTimeoutResult {
        self.wait_in_loop(guard, condition, Deadline::at(deadline))
    }

    #[track_caller]
    fn wait_once<G: AnyGuard>(&self, guard: &mut G, deadline: Deadline) -> bool {
        let _site = OnBehalf::of_caller();
        self.0.wait_with(deadline, |wait| G::unlocked(guard, wait, sealed::Key))
    }

    #[track_caller]
    fn wait_in_loop<G: AnyGuard>(
        &self,
        guard: &mut G,
        mut condition: impl FnMut(Access<'_, G>) -> bool,
        deadline: Deadline,
    ) -> WaitTimeoutResult {
        let mut timed_out = false;
        while condition(G::access(guard, sealed::Key)) {
            if timed_out {
                return timeout_result(true);
            }
            timed_out = self.wait_once(guard, deadline);
        }
        timeout_result(false)
    }
}

mod sealed {
    /// Nobody outside can name this, so nobody can implement or call the methods that take it.
    #[derive(Debug)]
    pub struct Key;

    /// A generic associated type would do, but in a closure's bound it demands `'static` guards.
    /// Here the default `&'a Self` implies `Self: 'a`, so `for<'a>` covers only the lifetimes that
    /// the guard outlives.
    pub trait Lend<'a, Bound = &'a Self> {
        type Access;
    }
}

/// `&mut T` from an exclusive guard, and `&T` from a shared one.
type Access<'a, G> = <G as sealed::Lend<'a>>::Access;

/// A guard that [`AnyCondvar`] can release and take again: the unmapped guard of a lock_api mutex
/// or rwlock. The trait is sealed.
pub trait AnyGuard: for<'a> sealed::Lend<'a> {
    // As methods, these would hide those of the guarded data.
    #[doc(hidden)]
    fn access(guard: &mut Self, _: sealed::Key) -> Access<'_, Self>;

    #[doc(hidden)]
    fn unlocked(guard: &mut Self, wait: &mut dyn FnMut(), _: sealed::Key);
}

macro_rules! any_guard {
    ($guard:ident $(<$life:lifetime>)?, $raw:ident $(, $mutability:tt)?) => {
        impl<'a, R: lock_api::$raw, T: ?Sized> sealed::Lend<'a> for lock_api::$guard<$($life,)? R, T> {
            type Access = &'a $($mutability)? T;
        }

        impl<R: lock_api::$raw, T: ?Sized> AnyGuard for lock_api::$guard<$($life,)? R, T> {
            fn access(guard: &mut Self, _: sealed::Key) -> Access<'_, Self> {
                guard
            }

            fn unlocked(guard: &mut Self, wait: &mut dyn FnMut(), _: sealed::Key) {
                Self::unlocked(guard, wait);
            }
        }
    };
}

any_guard!(MutexGuard<'_>, RawMutex, mut);
any_guard!(RwLockWriteGuard<'_>, RawRwLock, mut);
any_guard!(RwLockReadGuard<'_>, RawRwLock);
any_guard!(RwLockUpgradableReadGuard<'_>, RawRwLockUpgrade);
any_guard!(ArcMutexGuard, RawMutex, mut);
any_guard!(ArcRwLockWriteGuard, RawRwLock, mut);
any_guard!(ArcRwLockReadGuard, RawRwLock);
any_guard!(ArcRwLockUpgradableReadGuard, RawRwLockUpgrade);

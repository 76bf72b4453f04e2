//! Implements lock_api's mutex traits for a lock algorithm, so that the mutexes all report to the
//! diagnostics in the same way.

/// The marker in every guard. It decides whether guards are `Send`.
pub type GuardState = cfg_select! {
    feature = "send_guard" => { lock_api::GuardSend }
    _ => { lock_api::GuardNoSend }
};

/// Implements `RawMutex`, and with `timed` also `RawMutexTimed`, for a type with a field `tag` and:
///
/// - `const fn new()`;
/// - `attempt(&self) -> bool`, the fast path, which may fail needlessly;
/// - `try_acquire(&self) -> bool`;
/// - `wait(&self, Deadline) -> bool`, which fails only once the deadline has passed;
/// - `release(&self)` and `is_held(&self) -> bool`.
///
/// By writing `unsafe` in the macro call, the caller promises that these methods admit one holder
/// at a time, with Acquire ordering on locking and Release on unlocking.
#[doc(hidden)]
#[macro_export]
macro_rules! raw_mutex {
    (unsafe $raw:ty: $state:ty) => {
        impl Default for $raw {
            fn default() -> Self {
                Self::new()
            }
        }

        impl $crate::internal::hooks::Tagged for $raw {
            fn tag(&self) -> &$crate::internal::hooks::Tag {
                &self.tag
            }
        }

        // SAFETY: the caller of this macro promises it.
        unsafe impl lock_api::RawMutex for $raw {
            const INIT: Self = $crate::const_init!(Self::new());
            type Guard = $state;

            #[inline]
            #[track_caller]
            fn lock(&self) -> $state {
                use $crate::internal::hooks::{Mode, Wait};
                let wait = || self.wait($crate::internal::wait::Deadline::NEVER);
                self.tag.acquire(Mode::Exclusive, Wait::Unlimited, || self.attempt(), wait);
                <$state>::new()
            }

            #[inline]
            #[track_caller]
            fn try_lock(&self) -> Option<$state> {
                self.tag.adopt($crate::internal::hooks::Mode::Exclusive, self.try_acquire()).then(<$state>::new)
            }

            #[inline]
            unsafe fn unlock(&self, _: $state) {
                self.tag.release_by($crate::internal::hooks::Mode::Exclusive, || 0, || self.release());
            }

            #[inline]
            fn is_locked(&self) -> bool {
                self.is_held()
            }
        }
    };
    (unsafe $raw:ty: $state:ty, timed) => {
        $crate::raw_mutex!(unsafe $raw: $state);

        // SAFETY: the caller of this macro promises it.
        unsafe impl lock_api::RawMutexTimed for $raw {
            type Duration = ::std::time::Duration;
            type Instant = ::std::time::Instant;

            #[inline]
            #[track_caller]
            fn try_lock_for(&self, timeout: Self::Duration) -> Option<$state> {
                use $crate::internal::hooks::{Mode, Wait};
                let wait = || self.wait($crate::internal::wait::Deadline::after(timeout));
                self.tag.acquire(Mode::Exclusive, Wait::Timed, || self.attempt(), wait).then(<$state>::new)
            }

            #[inline]
            #[track_caller]
            fn try_lock_until(&self, deadline: Self::Instant) -> Option<$state> {
                use $crate::internal::hooks::{Mode, Wait};
                let wait = || self.wait($crate::internal::wait::Deadline::at(deadline));
                self.tag.acquire(Mode::Exclusive, Wait::Timed, || self.attempt(), wait).then(<$state>::new)
            }
        }
    };
}

//! The interface through which every lock reports to the diagnostics in `sync-watch`. With their
//! features off, and under loom, it compiles to nothing.

#[cfg(all(feature = "send_guard", any(feature = "deadlock_detection", feature = "lock_order")))]
compile_error!(
    "`send_guard` cannot be used with `deadlock_detection` or `lock_order`: they record which thread \
     holds each lock, and cannot know where a sent guard went"
);

cfg_select! {
    all(any(feature = "deadlock_detection", feature = "lock_order", feature = "profile"), not(all(loom, feature = "loom"))) => {
        pub use sync_watch::internal::{Awaited, Began, MAY_DEFER_WAKES, Mode, OnBehalf, Running, Tag, Together, Wait, Waiting, about_to_block};
    }
    _ => {
        pub use nothing::{Awaited, Began, MAY_DEFER_WAKES, Mode, OnBehalf, Running, Tag, Together, Wait, Waiting, about_to_block};
    }
}

/// A raw lock that reports to the diagnostics.
pub trait Tagged {
    fn tag(&self) -> &Tag;
}

/// The bound that this build's typed locks put on their raw lock. With the feature `lock_classes`
/// it is [`Tagged`]; otherwise every type satisfies it.
#[cfg(all(feature = "lock_classes", not(back_end = "model")))]
pub use Tagged as Classifiable;

#[cfg(not(all(feature = "lock_classes", not(back_end = "model"))))]
pub trait Classifiable {}

#[cfg(not(all(feature = "lock_classes", not(back_end = "model"))))]
impl<R> Classifiable for R {}

/// The address by which the diagnostics identify an object that is not a lock.
#[inline(always)]
pub fn address_of<T: ?Sized>(object: &T) -> usize {
    std::ptr::from_ref(object).addr()
}

/// No-op versions of the items in `sync_watch::internal`, where they are documented.
#[allow(dead_code, clippy::new_without_default, reason = "unused when a diagnostic is on")]
mod nothing {
    #[derive(Clone, Copy, Debug)]
    pub enum Mode {
        Exclusive,
        Shared,
        Recursive,
        Upgradable,
        Upgrade,
    }

    #[derive(Clone, Copy, Debug)]
    pub enum Wait {
        Unlimited,
        Timed,
    }

    #[derive(Debug)]
    pub struct Tag;

    impl Tag {
        pub const fn new() -> Self {
            Self
        }

        #[inline(always)]
        pub fn acquire(
            &self,
            _: Mode,
            _: Wait,
            at_once: impl FnOnce() -> bool,
            waiting: impl FnOnce() -> bool,
        ) -> bool {
            at_once() || waiting()
        }

        #[inline(always)]
        pub fn check_order(&self, _: Mode, _: Wait) {}

        #[inline(always)]
        pub fn wait(&self, _: Mode, _: Wait, waiting: impl FnOnce() -> bool) -> bool {
            waiting()
        }

        #[inline(always)]
        pub fn adopt(&self, _: Mode, holds: bool) -> bool {
            holds
        }

        #[inline(always)]
        pub fn release(&self, _: Mode) -> Released {
            Released
        }

        #[inline(always)]
        pub fn release_among(&self, _: Mode, _: impl Fn() -> usize) -> Released {
            Released
        }

        #[inline(always)]
        pub fn release_by(&self, _: Mode, _: impl Fn() -> usize, unlock: impl FnOnce()) {
            unlock();
        }

        #[inline(always)]
        pub fn detach(&self, _: Mode) {}

        #[inline(always)]
        pub fn attach(&self, _: Mode) {}

        #[inline(always)]
        pub fn classify<T: ?Sized>(&self) {}

        #[inline(always)]
        pub fn address(&self) -> usize {
            0
        }
    }

    #[derive(Debug)]
    #[must_use = "it must be dropped after the unlock"]
    pub struct Released;

    #[inline(always)]
    pub fn about_to_block() -> Option<std::time::Instant> {
        None
    }

    #[derive(Clone, Copy, Debug)]
    pub enum Awaited {
        Lock,
        Permit,
        Notification,
        Monitor,
        Once,
        Barrier,
        Room,
        Item,
        Select,
        Readers,
    }

    #[derive(Debug)]
    pub struct Waiting;

    impl Waiting {
        #[inline(always)]
        pub fn begin(_: Awaited, _: usize) -> Self {
            Self
        }
    }

    #[derive(Debug)]
    pub struct Running;

    impl Running {
        #[inline(always)]
        pub fn begin(_: usize) -> Self {
            Self
        }
    }

    pub const MAY_DEFER_WAKES: bool = true;

    #[derive(Clone, Copy, Debug)]
    pub struct Began;

    impl Began {
        #[inline(always)]
        pub fn now(_: &Tag) -> Self {
            Self
        }

        #[inline(always)]
        pub fn wake_early(self) {}

        #[inline(always)]
        pub fn end(self) {}
    }

    #[derive(Debug)]
    pub struct OnBehalf;

    impl OnBehalf {
        #[inline(always)]
        pub fn of_caller() -> Self {
            Self
        }
    }

    #[derive(Debug)]
    pub struct Together;

    impl Together {
        #[inline(always)]
        pub fn begin() -> Self {
            Self
        }
    }
}

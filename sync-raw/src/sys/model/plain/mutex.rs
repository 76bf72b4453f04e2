//! The simplified model of every mutex. The types differ only in which of lock_api's traits they
//! implement, and in whether their guards can be sent.

use lock_api::{GuardNoSend, RawMutexFair};

use super::exclusive::Exclusive;
use crate::hooks::Tag;
use crate::raw_mutex;
use crate::raw_mutex::GuardState;
use crate::wait::Deadline;

macro_rules! plain_mutex {
    ($($name:ident: $state:ty $(, $timed:ident)?;)*) => {$(
        #[derive(Debug)]
        pub struct $name {
            lock: Exclusive,
            #[doc(hidden)]
            pub tag: Tag,
        }

        #[doc(hidden)]
        impl $name {
            pub fn new() -> Self {
                Self { lock: Exclusive::default(), tag: Tag::new() }
            }

            /// There is no fast path: every acquisition goes through `wait`.
            fn attempt(&self) -> bool {
                false
            }

            #[track_caller]
            fn wait(&self, deadline: Deadline) -> bool {
                self.lock.acquire(deadline)
            }

            #[track_caller]
            pub fn try_acquire(&self) -> bool {
                self.wait(Deadline::PAST)
            }

            #[track_caller]
            pub fn release(&self) {
                self.lock.release();
            }

            fn is_held(&self) -> bool {
                self.lock.is_held()
            }
        }

        // The macro's safety condition holds because the holder has loom's mutex locked.
        raw_mutex!(unsafe $name: $state $(, $timed)?);
    )*};
}

plain_mutex! {
    RawMutex: GuardState, timed;
    RawFairMutex: GuardState, timed;
    RawPiMutex: GuardNoSend, timed;
    RawTasMutex: GuardState;
    RawTtasMutex: GuardState;
    RawTicketMutex: GuardState;
    RawMcsMutex: GuardState;
}

macro_rules! fair {
    ($($name:ident),*) => {$(
        // SAFETY: `unlock_fair` is an ordinary unlock, and `bump` holds the lock again on return.
        unsafe impl RawMutexFair for $name {
            unsafe fn unlock_fair(&self, _: GuardState) {
                self.release();
            }

            unsafe fn bump(&self, _: &mut GuardState) {
                self.lock.bump();
            }
        }
    )*};
}

fair!(RawMutex, RawFairMutex);

/// The methods of the real `RawMutex` that the wait queue and the monitor call.
#[doc(hidden)]
impl RawMutex {
    #[track_caller]
    pub fn acquire(&self) {
        self.wait(Deadline::NEVER);
    }

    pub fn acquire_throttled(&self, deadline: Deadline) -> bool {
        self.wait(deadline)
    }

    pub fn acquire_unless_owned(&self) -> bool {
        self.try_acquire()
    }

    pub fn is_owned(&self) -> bool {
        self.is_held()
    }

    pub fn hand_to_starving(&self) -> bool {
        false
    }

    pub fn wake_a_waiter(&self) {}
}

/// Stands in for the real `BareMutex`, with the methods that the channel calls.
#[derive(Debug, Default)]
pub struct BareMutex(RawMutex);

impl BareMutex {
    pub fn try_acquire(&self) -> bool {
        self.0.try_acquire()
    }

    pub fn acquire_until(&self, deadline: Deadline) -> bool {
        self.0.wait(deadline)
    }

    pub fn acquire_unless_owned(&self) -> bool {
        self.0.try_acquire()
    }

    /// # Safety
    ///
    /// The caller holds the mutex.
    pub unsafe fn release(&self) {
        self.0.release();
    }

    /// Always false, which is a safe answer. The channel calls this only if light fences are not
    /// full fences, and in a user's model they are.
    pub fn is_idle(&self) -> bool {
        false
    }
}

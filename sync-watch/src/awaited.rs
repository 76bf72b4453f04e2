//! What a thread can wait for.

/// The kind of a wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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

#[cfg(feature = "profile")]
impl Awaited {
    /// The words that follow "waits for" in a report.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Lock => "a lock",
            Self::Permit => "a semaphore",
            Self::Notification => "a condvar",
            Self::Monitor => "a monitor",
            Self::Once => "a Once",
            Self::Barrier => "a barrier",
            Self::Room => "room in a channel or queue",
            Self::Item => "an item in a channel or queue",
            Self::Select => "a select",
            Self::Readers => "the readers of an Rcu",
        }
    }
}

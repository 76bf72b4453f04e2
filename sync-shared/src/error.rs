//! What can go wrong.

use std::{error, fmt, io};

use crate::Recovery;

/// Why an object could not be made, opened, unlinked or locked. Except for `Lock`, nothing has been
/// changed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The name is not one file name.
    #[error(
        "invalid name: it must be 1 to 255 bytes, not `.` or `..`, with no NUL and no slash but a leading one"
    )]
    InvalidName,
    /// The size, capacity or count that was asked for cannot be had.
    #[error("invalid size: {0}")]
    InvalidSize(&'static str),
    /// Nothing has that name.
    #[error("no shared object has that name")]
    NotFound,
    /// Something has that name already.
    #[error("a shared object with that name already exists")]
    AlreadyExists,
    /// The object is empty, or its header is blank.
    #[error("the shared object is half-made: it has no header")]
    HalfMade,
    /// The object was made by other software.
    #[error("the shared object is foreign: its header is not one of ours")]
    Foreign,
    /// `open_or_create` found an object that another user made, and so can read and corrupt.
    #[error("the shared object belongs to another user")]
    OtherUser,
    /// A process in another PID namespace, as in another container, has this mutex or mailbox open. The
    /// kernel could not tell its threads from ours.
    #[error("the shared object is open in another PID namespace")]
    OtherNamespace,
    /// The object is smaller than its header says.
    #[error("the shared object is too short")]
    TooShort,
    /// The object has a layout that this release does not know.
    #[error("the shared object has layout version {0}, which this release cannot read")]
    UnknownVersion(u32),
    /// The object is a mailbox where a mutex was asked for, or the like.
    #[error("the shared object is of another kind")]
    WrongKind,
    /// The object holds a type of another size or alignment.
    #[error(
        "the shared object's payload has size {size} and alignment {align}, unlike the type asked for"
    )]
    #[non_exhaustive]
    WrongPayload {
        /// The size in the object's header.
        size: u64,
        /// The alignment in the object's header.
        align: u64,
    },
    /// The object was made with another libc, or for another architecture.
    #[error("the shared object was made for another libc ABI")]
    WrongAbi,
    /// The system refused, as when permission is lacking or the file system is full.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// A [`LockError`], without its borrow.
    #[error(transparent)]
    Lock(#[from] LockErrorKind),
}

impl Error {
    pub(crate) fn of(errno: rustix::io::Errno) -> Self {
        Self::Io(errno.into())
    }
}

/// Why a [`Mutex`](crate::Mutex) gave no guard.
///
/// It borrows the mutex. `?` turns it into an [`Error`], a [`LockErrorKind`] or an [`io::Error`],
/// which do not; doing that to `OwnerDied` gives the data up for lost.
#[non_exhaustive]
pub enum LockError<'a, T> {
    /// The last holder died or panicked, and the data may be half changed. This thread holds the
    /// mutex now, and is the only one to be told.
    OwnerDied(Recovery<'a, T>),
    /// A holder died, and the next did not repair the data. This is final.
    Unrecoverable,
    /// This thread holds the mutex already, through this handle or another.
    Deadlock,
    /// Another thread holds the mutex, and the call would not wait.
    WouldBlock,
    /// Another thread held the mutex until the time ran out.
    TimedOut,
}

/// The variants of [`LockError`], without their contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LockErrorKind {
    /// See [`LockError::OwnerDied`].
    #[error("the mutex's last holder died")]
    OwnerDied,
    /// See [`LockError::Unrecoverable`].
    #[error("the mutex is unrecoverable: a holder died and the data was not repaired")]
    Unrecoverable,
    /// See [`LockError::Deadlock`].
    #[error("this thread already holds the mutex")]
    Deadlock,
    /// See [`LockError::WouldBlock`].
    #[error("the mutex is held")]
    WouldBlock,
    /// See [`LockError::TimedOut`].
    #[error("timed out waiting for the mutex")]
    TimedOut,
}

impl<T> LockError<'_, T> {
    /// Which variant this is.
    pub fn kind(&self) -> LockErrorKind {
        match self {
            Self::OwnerDied(_) => LockErrorKind::OwnerDied,
            Self::Unrecoverable => LockErrorKind::Unrecoverable,
            Self::Deadlock => LockErrorKind::Deadlock,
            Self::WouldBlock => LockErrorKind::WouldBlock,
            Self::TimedOut => LockErrorKind::TimedOut,
        }
    }
}

impl<T> fmt::Debug for LockError<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.kind(), formatter)
    }
}

impl<T> fmt::Display for LockError<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.kind(), formatter)
    }
}

impl<T> error::Error for LockError<'_, T> {}

impl<T> From<LockError<'_, T>> for LockErrorKind {
    fn from(error: LockError<'_, T>) -> Self {
        error.kind()
    }
}

impl<T> From<LockError<'_, T>> for Error {
    fn from(error: LockError<'_, T>) -> Self {
        Self::Lock(error.kind())
    }
}

impl<T> From<LockError<'_, T>> for io::Error {
    fn from(error: LockError<'_, T>) -> Self {
        Error::from(error).into()
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error {
            Error::Io(error) => return error,
            Error::InvalidName | Error::InvalidSize(_) => io::ErrorKind::InvalidInput,
            Error::NotFound => io::ErrorKind::NotFound,
            Error::AlreadyExists => io::ErrorKind::AlreadyExists,
            Error::OtherUser => io::ErrorKind::PermissionDenied,
            Error::OtherNamespace => io::ErrorKind::ResourceBusy,
            Error::Lock(LockErrorKind::Deadlock) => io::ErrorKind::Deadlock,
            Error::Lock(LockErrorKind::WouldBlock) => io::ErrorKind::WouldBlock,
            Error::Lock(LockErrorKind::TimedOut) => io::ErrorKind::TimedOut,
            _ => io::ErrorKind::InvalidData,
        };
        Self::new(kind, error)
    }
}

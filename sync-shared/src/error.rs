//! What can go wrong.

use std::{error, fmt, io};

use crate::Recovery;

/// Why an object could not be created, opened, unlinked or locked. After any variant but `Lock`, the
/// call has changed nothing.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The name is not one file name.
    InvalidName,
    /// The size, capacity or count that was asked for cannot be had.
    InvalidSize(&'static str),
    /// Nothing has that name.
    NotFound,
    /// Something has that name already.
    AlreadyExists,
    /// The object is empty, or its header is blank.
    HalfMade,
    /// The object was made by other software.
    Foreign,
    /// `open_or_create` found an object that another user made, and so can read and corrupt.
    OtherUser,
    /// A process in another PID namespace, as in another container, has this mutex or mailbox open. The
    /// kernel could not tell its threads from ours.
    OtherNamespace,
    /// The object is smaller than its header says.
    TooShort,
    /// The object has a layout that this release does not know.
    UnknownVersion(u32),
    /// The object is a mailbox where a mutex was asked for, or the like.
    WrongKind,
    /// The object holds a type of another size or alignment.
    #[non_exhaustive]
    WrongPayload {
        /// The size in the object's header.
        size: u64,
        /// The alignment in the object's header.
        align: u64,
    },
    /// The object was made with another libc, or for another architecture.
    WrongAbi,
    /// The system refused, as when permission is lacking or the file system is full.
    Io(io::Error),
    /// A [`LockError`], without its borrow.
    Lock(LockErrorKind),
}

impl Error {
    pub(crate) fn of(errno: rustix::io::Errno) -> Self {
        Self::Io(errno.into())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::InvalidName => {
                "invalid name: it must be 1 to 255 bytes, not `.` or `..`, with no NUL and no slash but a leading one"
            }
            Self::InvalidSize(reason) => return write!(formatter, "invalid size: {reason}"),
            Self::NotFound => "no shared object has that name",
            Self::AlreadyExists => "a shared object with that name already exists",
            Self::HalfMade => "the shared object is half-made: it has no header",
            Self::Foreign => "the shared object is foreign: its header is not one of ours",
            Self::OtherUser => "the shared object belongs to another user",
            Self::OtherNamespace => "the shared object is open in another PID namespace",
            Self::TooShort => "the shared object is too short",
            Self::UnknownVersion(version) => {
                return write!(
                    formatter,
                    "the shared object has layout version {version}, which this release cannot read"
                );
            }
            Self::WrongKind => "the shared object is of another kind",
            Self::WrongPayload { size, align } => {
                return write!(
                    formatter,
                    "the shared object's payload has size {size} and alignment {align}, unlike the type asked for"
                );
            }
            Self::WrongAbi => "the shared object was made for another libc ABI",
            Self::Io(error) => return error.fmt(formatter),
            Self::Lock(kind) => return kind.fmt(formatter),
        })
    }
}

impl error::Error for Error {
    fn source(&self) -> Option<&(dyn error::Error + 'static)> {
        match self {
            // `Display` shows the inner error itself, so the chain continues after it.
            Self::Io(error) => error.source(),
            _ => None,
        }
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl From<LockErrorKind> for Error {
    fn from(kind: LockErrorKind) -> Self {
        Self::Lock(kind)
    }
}

/// Why a [`Mutex`](crate::Mutex) gave no guard.
///
/// It borrows the mutex. `?` turns it into an [`Error`], a [`LockErrorKind`] or an [`io::Error`],
/// which do not. Converting `OwnerDied` drops its [`Recovery`], which makes the mutex unrecoverable.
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
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LockErrorKind {
    /// See [`LockError::OwnerDied`].
    OwnerDied,
    /// See [`LockError::Unrecoverable`].
    Unrecoverable,
    /// See [`LockError::Deadlock`].
    Deadlock,
    /// See [`LockError::WouldBlock`].
    WouldBlock,
    /// See [`LockError::TimedOut`].
    TimedOut,
}

impl fmt::Display for LockErrorKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::OwnerDied => "the mutex's last holder died",
            Self::Unrecoverable => {
                "the mutex is unrecoverable: a holder died and the data was not repaired"
            }
            Self::Deadlock => "this thread already holds the mutex",
            Self::WouldBlock => "the mutex is held",
            Self::TimedOut => "timed out waiting for the mutex",
        })
    }
}

impl error::Error for LockErrorKind {}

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

#[cfg(test)]
mod tests {
    use std::error::Error as _;

    use super::*;

    #[test]
    fn a_wrapped_error_is_shown_once() {
        let error = Error::from(io::Error::other("the disk is full"));
        assert_eq!(error.to_string(), "the disk is full");
        assert!(error.source().is_none());
        assert_eq!(Error::from(LockErrorKind::WouldBlock).to_string(), "the mutex is held");
    }

    #[test]
    fn a_message_has_the_figures_of_its_variant() {
        assert_eq!(
            Error::WrongPayload { size: 24, align: 8 }.to_string(),
            "the shared object's payload has size 24 and alignment 8, unlike the type asked for"
        );
    }
}

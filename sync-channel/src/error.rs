//! Why a call on a channel failed. The types, and what they print, are as in crossbeam-channel.

use std::error::Error;
use std::fmt::{self, Debug, Display, Formatter};

/// Every receiver has been dropped. This holds the item that was not sent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SendError<T>(pub T);

/// Why [`try_send`](crate::Sender::try_send) failed, with the item.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TrySendError<T> {
    /// There is no room, or in a rendezvous no receiver is waiting.
    Full(T),
    /// Every receiver has been dropped.
    Disconnected(T),
}

/// Why a send with a time limit failed, with the item.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SendTimeoutError<T> {
    /// The time ran out.
    Timeout(T),
    /// Every receiver has been dropped.
    Disconnected(T),
}

/// Every sender has been dropped, and no item is left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RecvError;

/// Why [`try_recv`](crate::Receiver::try_recv) failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TryRecvError {
    /// There is no item, or in a rendezvous no sender is waiting.
    Empty,
    /// Every sender has been dropped, and no item is left.
    Disconnected,
}

/// Why a receive with a time limit failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecvTimeoutError {
    /// The time ran out.
    Timeout,
    /// Every sender has been dropped, and no item is left.
    Disconnected,
}

/// [`try_select`](crate::Select::try_select) found no operation ready.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TrySelectError;

/// No operation could be selected in time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SelectTimeoutError;

/// [`try_ready`](crate::Select::try_ready) found no operation ready.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TryReadyError;

/// No operation became ready in time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ReadyTimeoutError;

impl<T> SendError<T> {
    /// The item that was not sent.
    pub fn into_inner(self) -> T {
        self.0
    }
}

impl<T> Debug for SendError<T> {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        Debug::fmt("SendError(..)", formatter)
    }
}

/// The methods of an error that is either `$blocked` or `Disconnected`.
macro_rules! queries {
    ($blocked:ident, $is_blocked:ident) => {
        #[doc = concat!("Whether this is [`", stringify!($blocked), "`](Self::", stringify!($blocked), ").")]
        pub fn $is_blocked(&self) -> bool {
            !self.is_disconnected()
        }

        /// Whether this is [`Disconnected`](Self::Disconnected).
        pub fn is_disconnected(&self) -> bool {
            matches!(self, Self::Disconnected { .. })
        }
    };
}

macro_rules! send_error {
    ($error:ident, $blocked:ident, $is_blocked:ident) => {
        impl<T> $error<T> {
            /// The item that was not sent.
            pub fn into_inner(self) -> T {
                let (Self::$blocked(item) | Self::Disconnected(item)) = self;
                item
            }

            queries!($blocked, $is_blocked);
        }

        impl<T> From<SendError<T>> for $error<T> {
            fn from(SendError(item): SendError<T>) -> Self {
                Self::Disconnected(item)
            }
        }
    };
}

macro_rules! recv_error {
    ($error:ident, $blocked:ident, $is_blocked:ident) => {
        impl $error {
            queries!($blocked, $is_blocked);
        }

        impl From<RecvError> for $error {
            fn from(RecvError: RecvError) -> Self {
                Self::Disconnected
            }
        }
    };
}

send_error!(TrySendError, Full, is_full);
send_error!(SendTimeoutError, Timeout, is_timeout);
recv_error!(TryRecvError, Empty, is_empty);
recv_error!(RecvTimeoutError, Timeout, is_timeout);

impl<T> Debug for TrySendError<T> {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        Debug::fmt(if self.is_full() { "Full(..)" } else { "Disconnected(..)" }, formatter)
    }
}

impl<T> Debug for SendTimeoutError<T> {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        Debug::fmt("SendTimeoutError(..)", formatter)
    }
}

macro_rules! messages {
    ($($error:ident $(<$item:ident>)? { $($case:pat => $message:expr),+ })*) => {$(
        impl$(<$item>)? Display for $error$(<$item>)? {
            fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
                formatter.pad(match self { $($case => $message),+ })
            }
        }

        impl$(<$item>)? Error for $error$(<$item>)? {}
    )*};
}

const NO_RECEIVER: &str = "sending on a disconnected channel";
const NO_SENDER: &str = "receiving on an empty and disconnected channel";

messages! {
    SendError<T> { _ => NO_RECEIVER }
    TrySendError<T> { Self::Full(_) => "sending on a full channel", _ => NO_RECEIVER }
    SendTimeoutError<T> { Self::Timeout(_) => "timed out waiting on send operation", _ => NO_RECEIVER }
    RecvError { _ => NO_SENDER }
    TryRecvError { Self::Empty => "receiving on an empty channel", _ => NO_SENDER }
    RecvTimeoutError {
        Self::Timeout => "timed out waiting on receive operation",
        _ => "channel is empty and disconnected"
    }
    TrySelectError { _ => "all operations in select would block" }
    SelectTimeoutError { _ => "timed out waiting on select" }
    TryReadyError { _ => "no operation is ready" }
    ReadyTimeoutError { _ => "timed out waiting for an operation to be ready" }
}

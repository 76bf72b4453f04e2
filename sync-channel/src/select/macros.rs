//! `select!` and `select_biased!`.

/// Waits for the first of several sends and receives, completes that one, and runs its arm.
///
/// Each arm has one of these forms:
///
/// - `recv(receiver) -> result => body` runs when an item has been taken, or the channel is
///   disconnected and empty.
/// - `send(sender, item) -> result => body` runs when the item has been sent, or the channel is
///   disconnected.
/// - `default => body` runs if no other arm is ready.
/// - `default(timeout) => body` runs if no other arm has become ready within that `Duration`.
///
/// `result` is a pattern for what [`recv`](crate::Receiver::recv) or [`send`](crate::Sender::send)
/// returns. The senders and receivers are evaluated first, in their order. An `item` is evaluated
/// only if its arm is chosen. Of several arms that are ready, one is picked at random. For a list
/// that is known only at run time, use [`Select`](crate::Select).
///
/// ```
/// # mod sync_kit { pub use sync_channel as channel; }
/// use std::time::Duration;
/// use sync_kit::channel::{bounded, select};
///
/// let (_jobs_in, jobs) = bounded::<u32>(4);
/// let (status, statuses) = bounded(1);
/// select! {
///     recv(jobs) -> job => println!("{job:?}"),
///     send(status, "idle") -> sent => sent.unwrap(),
///     default(Duration::from_secs(1)) => println!("nothing to do"),
/// }
/// assert_eq!(statuses.try_recv(), Ok("idle"));
/// ```
#[macro_export]
macro_rules! select {
    ($($arms:tt)*) => {
        $crate::select_arms!(@split ($crate::internal::Order::Random, 0, [], []) $($arms)*)
    };
}

/// [`select!`], in which the first arm wins if several are ready. But if the thread has had to
/// sleep, the arm that woke it takes precedence.
#[macro_export]
macro_rules! select_biased {
    ($($arms:tt)*) => {
        $crate::select_arms!(@split ($crate::internal::Order::Biased, 0, [], []) $($arms)*)
    };
}

/// Parses the arms of a `select!` one by one. The state in parentheses is the `Order`, the next
/// arm's number, the arms parsed so far, and the default arm.
#[doc(hidden)]
#[macro_export]
macro_rules! select_arms {
    // With no arms left, make the choice.
    (@split ($order:expr, $count:expr, [], [])) => {
        ::core::compile_error!("a `select!` needs at least one arm")
    };
    (@split ($order:expr, $count:expr, $arms:tt, [])) => {
        $crate::select_arms!(@run $order, $arms, $crate::internal::Deadline::NEVER, { ::core::unreachable!() })
    };
    (@split ($order:expr, $count:expr, $arms:tt, [$deadline:expr, $default:tt])) => {
        $crate::select_arms!(@run $order, $arms, $deadline, $default)
    };

    // Find the end of the next arm. As in a `match`, a block needs no comma.
    (@split $state:tt $kind:ident $(($($input:tt)*))? $(-> $result:pat)? => $body:expr $(, $($rest:tt)*)?) => {
        $crate::select_arms!(@add $state $kind ($($($input)*)?) [$($result)?] { $body } $($($rest)*)?)
    };
    (@split $state:tt $kind:ident $(($($input:tt)*))? $(-> $result:pat)? => $body:block $($rest:tt)*) => {
        $crate::select_arms!(@add $state $kind ($($($input)*)?) [$($result)?] { $body } $($rest)*)
    };
    (@split $state:tt , $($rest:tt)*) => {
        $crate::select_arms!(@split $state $($rest)*)
    };

    // A `match` keeps the temporaries of the handle's expression alive. Macro hygiene makes each
    // arm's `handle` a different variable.
    (@add ($order:expr, $index:expr, [$($arms:tt)*], $default:tt) recv ($receiver:expr $(,)?) [$result:pat] $body:tt $($rest:tt)*) => {
        match $receiver {
            ref handle => {
                let handle: &$crate::Receiver<_> = handle;
                $crate::select_arms!(@split ($order, $index + 1, [$($arms)* ($index, recv, handle, (), $result, $body)], $default) $($rest)*)
            }
        }
    };
    (@add ($order:expr, $index:expr, [$($arms:tt)*], $default:tt) send ($sender:expr, $item:expr $(,)?) [$result:pat] $body:tt $($rest:tt)*) => {
        match $sender {
            ref handle => {
                let handle: &$crate::Sender<_> = handle;
                $crate::select_arms!(@split ($order, $index + 1, [$($arms)* ($index, send, handle, $item, $result, $body)], $default) $($rest)*)
            }
        }
    };
    (@add ($order:expr, $index:expr, $arms:tt, []) default () [] $body:tt $($rest:tt)*) => {
        $crate::select_arms!(@split ($order, $index, $arms, [$crate::internal::Deadline::PAST, $body]) $($rest)*)
    };
    (@add ($order:expr, $index:expr, $arms:tt, []) default ($timeout:expr $(,)?) [] $body:tt $($rest:tt)*) => {
        $crate::select_arms!(@split ($order, $index, $arms, [$crate::internal::Deadline::after($timeout), $body]) $($rest)*)
    };

    (@run $order:expr, [$(($index:expr, $kind:ident, $handle:ident, $item:expr, $result:pat, $body:tt))*], $deadline:expr, $default:tt) => {{
        let deadline = $deadline;
        match $crate::internal::Choice::make(&mut [$($crate::internal::Arm::$kind($handle, $index)),*], $order, deadline) {
            $(#[allow(unused_braces)]
            ::core::option::Option::Some(choice) if choice.index() == $index => {
                let outcome = $crate::select_arms!(@$kind choice, $handle, $item);
                let $result = outcome;
                $body
            })*
            #[allow(unused_braces)]
            _ => $default,
        }
    }};
    (@recv $choice:ident, $receiver:ident, $nothing:expr) => {
        $choice.recv($receiver)
    };
    (@send $choice:ident, $sender:ident, $item:expr) => {
        $choice.into_permit($sender).send($item)
    };

    ($($unknown:tt)*) => {
        ::core::compile_error!(
            "each arm of a `select!` is `recv(receiver) -> result => body` or `send(sender, item) -> result => body`, \
             and one may be `default => body` or `default(timeout) => body`"
        )
    };
}

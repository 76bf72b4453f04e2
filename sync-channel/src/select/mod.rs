//! Waiting on several channels at once.
//!
//! Each send or receive that a `select` may choose is an *arm*. A `select` has two phases. It first
//! chooses an arm, and gets a *claim*: the right to complete that operation without waiting for
//! anything but a lock. The caller then completes the operation, or cancels the claim. The phases
//! are separate because the arms have different item types, and because an item to send is computed
//! only once its arm is chosen.
//!
//! # Reading order
//!
//! 1. `arm.rs`: how to try one arm, and how to register it, on each kind of channel.
//! 2. `run.rs`: the first phase, which tries all arms and sleeps.
//! 3. `choice.rs`: the second phase.
//! 4. This file and `macros.rs`: the public `Select` and `select!`.
//!
//! # State
//!
//! For each sleep, the thread makes one `Signal` (`waiting/signal.rs`), and registers it with every
//! arm's channel. The signal starts as `Waiting`, and changes once, by compare-and-swap:
//!
//! - To `Retry(arm)`, by a thread that may have made that arm ready. The `select` tries again.
//! - To `Done(arm)`, by a partner in a rendezvous. This commits the `select` to that arm.
//! - To `Withdrawn`, by the `select` itself, if it stops waiting before either of those.
//!
//! # The worst race: two channels at once
//!
//! 1. A `select` waits to receive from the rendezvous channels A and B.
//! 2. A sender on A and a sender on B each dequeue its entry, under different locks.
//! 3. Each tries to give it an item, but it may take only one.
//!
//! Only one sender can set the signal to `Done`. The other takes its item back, and tries its
//! channel's next waiter. For the same reason the `select` withdraws the signal before it tries any
//! arm itself.

mod arm;
mod choice;
mod macros;
mod run;

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::{Duration, Instant};

use sync_raw::internal::wait::Deadline;

use crate::{
    ReadyTimeoutError, Receiver, SelectTimeoutError, Sender, TryReadyError, TrySelectError,
};
pub use arm::Arm;
use arm::Goal;
pub use choice::{Choice, Permit, SelectedOperation};
pub use run::Order;

/// Waits for the first of a list of sends and receives. For a fixed list,
/// [`select!`](crate::select!) is shorter.
///
/// An operation is ready if it would not wait, which includes failing on a disconnected channel.
/// There are two ways to use the list:
///
/// - The `select` methods choose one operation, and reserve an item or room for it. The caller must
///   then complete that operation.
/// - The `ready` methods only return the number of an operation that was ready. Another thread may
///   use the channel first, so follow them with a `try_` call.
///
/// ```
/// # mod sync_kit { pub use sync_channel as channel; }
/// use sync_kit::channel::{Select, unbounded};
///
/// let (senders, receivers): (Vec<_>, Vec<_>) = (0..10).map(|_| unbounded()).unzip();
/// senders[7].send("seven").unwrap();
///
/// let mut select = Select::new();
/// for receiver in &receivers {
///     select.recv(receiver);
/// }
/// let operation = select.select();
/// let index = operation.index();
/// assert_eq!((index, operation.recv(&receivers[index])), (7, Ok("seven")));
/// ```
#[derive(Clone)]
pub struct Select<'a> {
    arms: Vec<Arm<'a>>,
    next_index: usize,
    order: Order,
}

impl UnwindSafe for Select<'_> {}
impl RefUnwindSafe for Select<'_> {}

const IS_EMPTY: &str = "no operations have been added to `Select`";

impl<'a> Select<'a> {
    /// An empty list. Of several operations that are ready, it picks one at random.
    pub fn new() -> Self {
        Self { arms: Vec::new(), next_index: 0, order: Order::Random }
    }

    /// An empty list. Of several operations that are ready, it picks the one that was added first.
    /// But if the thread has had to sleep, the operation that woke it takes precedence.
    pub fn new_biased() -> Self {
        Self { order: Order::Biased, ..Self::new() }
    }

    /// Adds a send, and returns its number. Operations are numbered from 0.
    pub fn send<T>(&mut self, sender: &'a Sender<T>) -> usize {
        self.add(Arm::send(sender, self.next_index))
    }

    /// Adds a receive, and returns its number.
    pub fn recv<T>(&mut self, receiver: &'a Receiver<T>) -> usize {
        self.add(Arm::recv(receiver, self.next_index))
    }

    /// Removes an operation. The others keep their numbers, and this one is not used again.
    ///
    /// # Panics
    ///
    /// If the list has no operation of that number.
    #[track_caller]
    pub fn remove(&mut self, index: usize) {
        assert!(index < self.next_index, "index out of bounds; {index} >= {}", self.next_index);
        let position = self.arms.iter().position(|arm| arm.index == index);
        self.arms.remove(position.expect("no operation with this index"));
    }

    /// Chooses an operation, waiting for one to be ready.
    ///
    /// # Panics
    ///
    /// If the list is empty.
    #[track_caller]
    pub fn select(&mut self) -> SelectedOperation<'a> {
        assert!(!self.arms.is_empty(), "{IS_EMPTY}");
        self.select_by(Deadline::NEVER).expect("there is no deadline")
    }

    /// Chooses an operation if one is ready.
    pub fn try_select(&mut self) -> Result<SelectedOperation<'a>, TrySelectError> {
        self.select_by(Deadline::PAST).ok_or(TrySelectError)
    }

    /// Chooses an operation, waiting up to `timeout`.
    pub fn select_timeout(
        &mut self,
        timeout: Duration,
    ) -> Result<SelectedOperation<'a>, SelectTimeoutError> {
        self.select_by(Deadline::after(timeout)).ok_or(SelectTimeoutError)
    }

    /// Chooses an operation, waiting until `deadline`.
    pub fn select_deadline(
        &mut self,
        deadline: Instant,
    ) -> Result<SelectedOperation<'a>, SelectTimeoutError> {
        self.select_by(Deadline::at(deadline)).ok_or(SelectTimeoutError)
    }

    /// Waits for an operation to be ready, and returns its number.
    ///
    /// # Panics
    ///
    /// If the list is empty.
    #[track_caller]
    pub fn ready(&mut self) -> usize {
        assert!(!self.arms.is_empty(), "{IS_EMPTY}");
        self.ready_by(Deadline::NEVER).expect("there is no deadline")
    }

    /// The number of an operation that is ready, if there is one.
    pub fn try_ready(&mut self) -> Result<usize, TryReadyError> {
        self.ready_by(Deadline::PAST).ok_or(TryReadyError)
    }

    /// [`ready`](Self::ready), waiting up to `timeout`.
    pub fn ready_timeout(&mut self, timeout: Duration) -> Result<usize, ReadyTimeoutError> {
        self.ready_by(Deadline::after(timeout)).ok_or(ReadyTimeoutError)
    }

    /// [`ready`](Self::ready), waiting until `deadline`.
    pub fn ready_deadline(&mut self, deadline: Instant) -> Result<usize, ReadyTimeoutError> {
        self.ready_by(Deadline::at(deadline)).ok_or(ReadyTimeoutError)
    }

    fn add(&mut self, arm: Arm<'a>) -> usize {
        self.arms.push(arm);
        self.next_index += 1;
        arm.index
    }

    fn select_by(&mut self, deadline: Deadline) -> Option<SelectedOperation<'a>> {
        Choice::make(&mut self.arms, self.order, deadline)
            .map(|choice| SelectedOperation(Some(choice), PhantomData))
    }

    fn ready_by(&mut self, deadline: Deadline) -> Option<usize> {
        run::run(&mut self.arms, self.order, Goal::Readiness, deadline).map(|(arm, _)| arm.index)
    }
}

impl Default for Select<'_> {
    fn default() -> Self {
        Self::new()
    }
}

crate::opaque_debug!(Select<'_>);

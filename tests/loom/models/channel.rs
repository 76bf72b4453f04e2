//! Models of the channel. Its queue's basic operations are modelled in `collections.rs`, through
//! `BoundedQueue`.
//!
//! Under loom each block of an unbounded channel holds one item.

use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::task::{Context, Poll, Wake, Waker};

use sync_kit::channel::{Receiver, RecvError, Select, Sender, bounded, select, unbounded};
use sync_raw::internal::wait::Deadline;
use sync_raw::internal::wait::futex::Futex;

use super::collections::parcel;
use super::exclusion::TIMEOUT;
use super::harness::{THREE_THREADS, TWO_THREADS, Tally, Task, check, spawn};

/// Runs `work` on a new thread, which owns `handle` and drops it.
fn give<H: 'static, R: 'static>(handle: H, work: impl FnOnce(&H) -> R + 'static) -> Task<R> {
    spawn(&Rc::new(()), move |()| work(&handle))
}

/// A waker that a thread can sleep on.
struct Bell(Futex);

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.0.store(1, Release);
        self.0.wake_all();
    }
}

fn poll<F: Future + Unpin>(future: &mut F, waker: &Waker) -> Poll<F::Output> {
    Pin::new(future).poll(&mut Context::from_waker(waker))
}

fn block_on<F: Future + Unpin>(mut future: F) -> F::Output {
    loop {
        let bell = Arc::new(Bell(Futex::new(0)));
        if let Poll::Ready(output) = poll(&mut future, &Arc::clone(&bell).into()) {
            return output;
        }
        while bell.0.load(Acquire) == 0 {
            bell.0.wait(0, Deadline::NEVER);
        }
    }
}

fn number(item: Result<Tally, RecvError>) -> Option<usize> {
    item.ok().map(|item| item.get())
}

#[test]
fn an_unbounded_channel_passes_its_blocks_and_its_last_item() {
    check(TWO_THREADS, || {
        let (sender, receiver) = unbounded();
        let sender =
            give(sender, |sender| (1..=2).all(|number| sender.send(parcel(number)).is_ok()));
        assert_eq!([(); 3].map(|()| number(receiver.recv())), [Some(1), Some(2), None]);
        assert!(sender.join());
    });
}

#[test]
fn an_unbounded_channel_is_never_full() {
    check(TWO_THREADS, || {
        let (sender, receiver) = unbounded();
        let rival = give(sender.clone(), |sender| sender.try_send(parcel(1)).is_ok());
        assert!(sender.send(parcel(2)).is_ok());
        assert!(receiver.try_recv().is_ok());
        assert!(rival.join());
    });
}

#[test]
fn an_item_that_races_the_last_receiver_is_dropped_with_it_or_given_back() {
    check(TWO_THREADS, || {
        let ((sender, receiver), token) = (bounded(1), Rc::new(()));
        let receiver = give(receiver, |_| ());
        drop(sender.send(Rc::clone(&token)));
        receiver.join();
        assert_eq!(Rc::strong_count(&token), 1);
    });
}

#[test]
fn a_disconnection_shows_what_each_sender_did_before_its_drop() {
    check(THREE_THREADS, || {
        let (sender, receiver) = bounded::<()>(1);
        let tallies = [(); 2].map(|()| Rc::new(parcel(0)));
        let work = |sender: Sender<()>, tally: &Rc<Tally>| {
            let tally = Rc::clone(tally);
            give(sender, move |_| tally.add())
        };
        let tasks = [work(sender.clone(), &tallies[0]), work(sender, &tallies[1])];
        if receiver.try_recv().is_err_and(|error| error.is_disconnected()) {
            assert_eq!(tallies.map(|tally| tally.get()), [1, 1]);
        }
        tasks.into_iter().for_each(Task::join);
    });
}

#[test]
fn a_channel_that_always_has_an_item_is_always_ready_and_of_a_true_length() {
    check(TWO_THREADS, || {
        let channel = Rc::new(bounded(2));
        channel.0.send(()).unwrap();
        let task = spawn(&channel, |(sender, receiver)| {
            sender.send(()).unwrap();
            let mut select = Select::new();
            select.recv(receiver);
            select.select().recv(receiver).is_ok()
        });
        let mut select = Select::new();
        select.recv(&channel.1);
        assert!(select.try_ready().is_ok() && (1..=2).contains(&channel.1.len()));
        assert!(task.join());
    });
}

#[test]
fn a_batch_makes_room_for_a_waiting_sender() {
    check(TWO_THREADS, || {
        let (sender, receiver) = bounded(2);
        (1..=2).for_each(|number| sender.send(number).unwrap());
        let (sender, mut items) = (Rc::new(sender), Vec::new());
        let late = spawn(&sender, |sender| sender.send(3));
        assert_eq!((receiver.recv_many(&mut items, 5), late.join()), (Ok(2), Ok(())));
    });
}

fn a_select_is_woken_by_either_channel(capacity: usize) {
    let ((sender, receiver), (_idle_sender, idle)) = (bounded(capacity), bounded::<()>(1));
    let sender = Rc::new(sender);
    let task = spawn(&sender, |sender| sender.send(parcel(1)).is_ok());
    select! {
        recv(idle) -> _ => unreachable!(),
        recv(receiver) -> item => assert_eq!(number(item), Some(1)),
    }
    assert!(task.join());
}

#[test]
fn a_select_is_woken_by_a_queue() {
    check(TWO_THREADS, || a_select_is_woken_by_either_channel(1));
}

#[test]
fn a_select_is_paired_in_a_rendezvous() {
    check(TWO_THREADS, || a_select_is_woken_by_either_channel(0));
}

#[test]
fn a_reservation_that_is_given_up_goes_to_a_waiting_thread() {
    check(TWO_THREADS, || {
        let (sender, _receiver) = bounded(1);
        let sender = Rc::new(sender);
        let mut other = None;
        let mut give_up = || -> Option<()> {
            select! {
                send(sender, {
                    other = Some(spawn(&sender, |sender| sender.send(())));
                    None?;
                }) -> _ => None,
            }
        };
        give_up();
        assert_eq!(other.unwrap().join(), Ok(()));
    });
}

#[test]
fn a_future_is_woken_by_a_send() {
    check(TWO_THREADS, || {
        let (sender, receiver) = bounded(1);
        let sender = Rc::new(sender);
        let task = spawn(&sender, |sender| sender.send(parcel(1)).is_ok());
        assert_eq!((number(block_on(receiver.recv_async())), task.join()), (Some(1), true));
    });
}

fn a_dropped_future_passes_its_wake_on(capacity: usize) {
    let (sender, receiver) = bounded(capacity);
    let (sender, bell) = (Rc::new(sender), Arc::new(Bell(Futex::new(0))));
    let (mut first, mut second) = (receiver.recv_async(), receiver.recv_async());
    assert!(
        poll(&mut first, Waker::noop()).is_pending()
            && poll(&mut second, &Arc::clone(&bell).into()).is_pending()
    );
    let task = spawn(&sender, |sender| sender.send(parcel(1)).is_ok());
    drop(first);
    assert!(task.join() && bell.0.load(Acquire) == 1);
    assert_eq!(poll(&mut second, Waker::noop()).map(number), Poll::Ready(Some(1)));
}

#[test]
fn a_future_that_is_dropped_passes_a_queues_wake_on() {
    check(TWO_THREADS, || a_dropped_future_passes_its_wake_on(1));
}

#[test]
fn a_future_that_is_dropped_passes_a_delivered_item_on() {
    check(TWO_THREADS, || a_dropped_future_passes_its_wake_on(0));
}

#[test]
fn a_send_future_that_is_dropped_has_delivered_its_item_or_drops_it() {
    check(TWO_THREADS, || {
        let ((sender, receiver), token) = (bounded(0), Rc::new(()));
        let mut future = sender.send_async((parcel(1), Rc::clone(&token)));
        assert!(poll(&mut future, Waker::noop()).is_pending());
        let task =
            give(receiver, |receiver| receiver.try_recv().ok().inspect(|(item, _)| item.add()));
        drop(future);
        let taken = task.join();
        assert_eq!(Rc::strong_count(&token), 1 + usize::from(taken.is_some()));
    });
}

fn rendezvous() -> (Sender<Tally>, Receiver<Tally>) {
    bounded(0)
}

#[test]
fn a_rendezvous_passes_an_item_and_then_its_disconnection() {
    check(TWO_THREADS, || {
        let (sender, receiver) = rendezvous();
        let task = give(sender, |sender| sender.send(parcel(1)).is_ok());
        assert_eq!(
            ([(); 2].map(|()| number(receiver.recv())), task.join()),
            ([Some(1), None], true)
        );
    });
}

#[test]
fn both_sides_of_a_rendezvous_agree_whether_it_was_in_time() {
    check(TWO_THREADS, || {
        let (sender, receiver) = rendezvous();
        let sender = Rc::new(sender);
        let task = spawn(&sender, |sender| {
            sender.send_timeout(parcel(1), TIMEOUT).map_err(|error| error.into_inner().add())
        });
        let item = receiver.recv_timeout(TIMEOUT).map(|item| item.add());
        assert_eq!(item.is_ok(), task.join().is_ok());
    });
}

#[test]
fn an_item_that_is_promised_to_a_receiver_that_gives_up_is_kept() {
    check(TWO_THREADS, || {
        let (sender, receiver) = rendezvous();
        let receiver = Rc::new(receiver);
        let task =
            spawn(&receiver, |receiver| receiver.recv_timeout(TIMEOUT).map(|item| item.get()));
        let is_sent = select! {
            send(sender, parcel(1)) -> outcome => outcome.is_ok(),
            default => false,
        };
        let item = task.join().ok().or_else(|| Some(receiver.try_recv().ok()?.get()));
        assert_eq!(item, is_sent.then_some(1));
    });
}

#[test]
fn a_select_takes_from_only_one_of_two_senders() {
    check(THREE_THREADS, || {
        let [(left_in, left), (right_in, right)] = [(); 2].map(|()| bounded(0));
        let senders = Rc::new([left_in, right_in]);
        let tasks =
            [0, 1].map(|side| spawn(&senders, move |senders| senders[side].try_send(()).is_ok()));
        let mut select = Select::new();
        let receivers = [&left, &right];
        receivers.iter().for_each(|receiver| _ = select.recv(receiver));
        let chosen = select.select_timeout(TIMEOUT).ok().map(|operation| {
            let index = operation.index();
            operation.recv(receivers[index]).map(|()| index).unwrap()
        });
        assert_eq!(tasks.map(Task::join), [0, 1].map(|side| chosen == Some(side)));
    });
}

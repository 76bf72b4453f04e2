//! What becomes of items: each arrives once and in order, or is dropped once.

use std::pin::pin;
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;
use std::{iter, thread};

use sync_kit::Semaphore;
use sync_kit::channel::{Receiver, RecvError, SendError, Sender, bounded, select, unbounded};

use crate::support::{self, on_threads, panic_message, spawn_sleeper, watched};
use crate::{OnDrop, kinds};

const BRIEFLY: Duration = Duration::from_micros(20);

struct Wakes(Semaphore);

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.add_permits(1);
    }
}

/// It sleeps on one of our own types, because away from Linux `spawn_sleeper` sees no other sleep.
fn block_on<F: Future>(future: F) -> F::Output {
    let (mut future, wakes) = (pin!(future), Arc::new(Wakes(Semaphore::new(0))));
    let waker = Waker::from(Arc::clone(&wakes));
    loop {
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => wakes.0.acquire().forget(),
        }
    }
}

fn send_somehow<T: Copy>(sender: &Sender<T>, item: T, way: usize) {
    match way {
        0 => sender.send(item).unwrap(),
        1 => while sender.send_timeout(item, BRIEFLY).is_err() {},
        2 => block_on(sender.send_async(item)).unwrap(),
        _ => select! { send(sender, item) -> outcome => outcome.unwrap() },
    }
}

fn receive_somehow<T>(
    receiver: &Receiver<T>,
    items: &mut Vec<T>,
    way: usize,
) -> Result<(), RecvError> {
    match way {
        0 => _ = receiver.recv_many(items, 5)?,
        1 => match receiver.recv_timeout(BRIEFLY) {
            Err(error) if error.is_disconnected() => return Err(RecvError),
            item => items.extend(item),
        },
        2 => items.push(block_on(receiver.recv_async())?),
        _ => select! { recv(receiver) -> item => items.push(item?) },
    }
    Ok(())
}

#[test]
fn each_item_arrives_once_and_in_order_however_the_ends_wait() {
    const EACH: usize = 1_000;
    watched(|| {
        for (sender, receiver) in kinds() {
            let (senders, sum) = (Mutex::new(vec![sender; 4]), AtomicUsize::new(0));
            on_threads(8, |index| {
                if index < 4 {
                    let sender = senders.lock().unwrap().pop().unwrap();
                    return (1..=EACH)
                        .for_each(|number| send_somehow(&sender, (index, number), index));
                }
                let (mut items, mut newest) = (Vec::new(), [0; 4]);
                while receive_somehow(&receiver, &mut items, index - 4).is_ok() {}
                for (sender, number) in items {
                    assert!(std::mem::replace(&mut newest[sender], number) < number);
                    sum.fetch_add(number, Relaxed);
                }
            });
            assert_eq!(sum.into_inner(), 2 * EACH * (EACH + 1));
        }
    });
}

#[test]
fn the_last_handle_wakes_everybody_on_the_other_side() {
    watched(|| {
        for capacity in [0, 1] {
            let ((sender, empty), (full, receiver)) = (bounded::<u8>(capacity), bounded(capacity));
            let _ = full.try_send(0);
            thread::scope(|scope| {
                let receivers = [0, 2, 3].map(|way| {
                    let empty = &empty;
                    spawn_sleeper(scope, move || receive_somehow(empty, &mut Vec::new(), way))
                });
                let senders = [
                    spawn_sleeper(scope, || full.send(1)),
                    spawn_sleeper(scope, || block_on(full.send_async(2))),
                    spawn_sleeper(scope, || select! { send(full, 3) -> outcome => outcome }),
                ];
                drop((sender, receiver));
                assert_eq!(receivers.map(|one| one.join().unwrap()), [Err(RecvError); 3]);
                assert_eq!(
                    senders.map(|one| one.join().unwrap()),
                    [1, 2, 3].map(|item| Err(SendError(item)))
                );
            });
        }
    });
}

#[test]
fn unread_items_end_with_the_last_receiver() {
    let token = Rc::new(());
    for (sender, receiver) in [bounded(3), bounded(5_000), unbounded()] {
        let other = receiver.clone();
        for _ in 0..2 {
            drop(other.try_recv());
            (0..4_000).for_each(|_| drop(sender.try_send(Rc::clone(&token))));
        }
        drop(other);
        assert_eq!(Rc::strong_count(&token), 1 + sender.len());
        drop(receiver);
        assert_eq!(Rc::strong_count(&token), 1);
    }
}

#[test]
fn an_unread_items_destructor_may_use_the_channel_or_panic() {
    struct Loop(#[allow(dead_code, reason = "it is only dropped")] OnDrop<Box<dyn FnMut()>>);

    watched(|| {
        for (sender, receiver) in [bounded(3), unbounded()] {
            let refusals = Rc::new(AtomicUsize::new(0));
            for number in 0..3 {
                let (own, refusals) = (sender.clone(), Rc::clone(&refusals));
                let item = Loop(OnDrop(Box::new(move || {
                    refusals.fetch_add(
                        own.send(Loop(OnDrop(Box::new(|| ())))).is_err().into(),
                        Relaxed,
                    );
                    assert!(number != 0, "the first");
                })));
                sender.send(item).unwrap();
            }
            assert_eq!(
                (panic_message(|| drop(receiver)), refusals.load(Relaxed)),
                ("the first".into(), 3)
            );
        }
    });
}

#[test]
fn a_batch_takes_what_is_there_and_lets_as_many_senders_go_on() {
    watched(|| {
        for capacity in [0, 3] {
            let ((sender, receiver), mut items) = (bounded(capacity), vec![9]);
            assert_eq!(receiver.recv_many(&mut items, 0), Ok(0));
            while sender.try_send(1).is_ok() {}
            thread::scope(|scope| {
                let senders = [(); 3].map(|()| spawn_sleeper(scope, || sender.send(1)));
                assert_eq!(receiver.recv_many(&mut items, usize::MAX), Ok(3));
                assert_eq!(senders.map(|one| one.join().unwrap()), [Ok(()); 3]);
            });
            drop(sender);
            let rest = Vec::from_iter(iter::from_fn(|| receiver.recv_many(&mut items, 2).ok()));
            assert_eq!(rest, if capacity == 0 { vec![] } else { vec![2, 1] });
            assert_eq!((items[0], items.len()), (9, 4 + capacity));
        }
    });
}

#[test]
fn a_timeout_is_neither_cut_short_nor_restarted() {
    watched(|| {
        for capacity in [0, 1] {
            let (sender, receiver) = bounded(capacity);
            support::assert_times_out(|timeout| receiver.recv_timeout(timeout).is_ok());
            support::assert_times_out(
                |timeout| select! { recv(receiver) -> _ => true, default(timeout) => false },
            );
            let _ = sender.try_send(1);
            support::assert_times_out(|timeout| sender.send_timeout(2, timeout).is_ok());
            thread::scope(|scope| {
                spawn_sleeper(scope, || sender.send_timeout(3, Duration::MAX).unwrap());
                while receiver.recv_timeout(Duration::MAX) != Ok(3) {}
            });
        }
    });
}

#[test]
fn a_wait_works_in_a_thread_local_destructor_and_leaves_the_threads_own_unpark() {
    type Farewell = OnDrop<Box<dyn FnMut()>>;
    thread_local!(static LAST: std::cell::Cell<Option<Farewell>> = const { std::cell::Cell::new(None) });

    watched(|| {
        for (sender, receiver) in kinds() {
            let (is_ending, ending) = bounded(0);
            let thread = thread::spawn(move || {
                thread::current().unpark();
                assert!(receiver.recv_timeout(BRIEFLY).is_err());
                thread::park();
                LAST.set(Some(OnDrop(Box::new(move || {
                    is_ending.send(()).unwrap();
                    assert_eq!(
                        (receiver.recv(), select! { recv(receiver) -> item => item }),
                        (Ok(1), Ok(2))
                    );
                }))));
            });
            ending.recv().unwrap();
            (1..=2).for_each(|item| sender.send(item).unwrap());
            thread.join().unwrap();
        }
    });
}

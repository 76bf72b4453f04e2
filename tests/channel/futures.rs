//! Futures that are dropped, leaked, moved and polled in every way that an executor may.

use std::rc::Rc;
use std::task::Poll::{Pending, Ready};
use std::time::Instant;
use std::{mem, thread};

use futures_lite::future::block_on;
use sync_kit::channel::{RecvError, SendError, after, bounded, never, select, tick};

use crate::kinds;
use crate::support::{LONG, SHORT, panic_message, spawn_sleeper, watched};
use crate::tasks::{Task, poll_with, waiting};

#[test]
fn a_receive_that_is_dropped_loses_no_item_and_passes_its_wake_on() {
    for (sender, receiver) in kinds() {
        drop((receiver.recv_async(), waiting(receiver.recv_async())));
        let ((first, first_task), (mut second, task)) =
            (waiting(receiver.recv_async()), waiting(receiver.recv_async()));
        sender.try_send(1).unwrap();
        assert_eq!((first_task.wakes(), task.wakes()), (1, 0));
        drop(first);
        assert_eq!((task.wakes(), task.poll(&mut second)), (1, Ready(Ok(1))));

        let last = waiting(receiver.recv_async());
        sender.try_send(2).unwrap();
        drop((last, sender));
        assert_eq!([receiver.recv(), receiver.recv()], [Ok(2), Err(RecvError)]);
    }
}

#[test]
fn a_buffered_send_delivers_only_in_its_last_poll_and_passes_its_wake_on() {
    let ((sender, receiver), token) = (bounded(1), Rc::new(()));
    drop(sender.send_async(Rc::clone(&token)));
    assert!(receiver.is_empty());
    sender.send(Rc::clone(&token)).unwrap();
    let [(first, _), (mut second, task)] =
        [(); 2].map(|()| waiting(sender.send_async(Rc::clone(&token))));
    drop(receiver.recv());
    drop(first);
    assert_eq!((receiver.len(), Rc::strong_count(&token), task.wakes()), (0, 2, 1));
    assert_eq!((task.poll(&mut second), receiver.len()), (Ready(Ok(())), 1));
    assert!(panic_message(|| task.poll(&mut second)).contains("after it had completed"));
}

#[test]
fn a_send_in_a_rendezvous_is_taken_or_dropped_or_given_back() {
    let ((sender, receiver), token) = (bounded(0), Rc::new(()));
    let [dropped, (mut taken, task), (mut refused, _)] =
        [1, 2, 3].map(|number| waiting(sender.send_async((number, Rc::clone(&token)))));
    drop(dropped);
    assert_eq!((receiver.try_recv().unwrap().0, task.wakes()), (2, 1));
    drop(receiver);
    assert_eq!((task.poll(&mut taken), Rc::strong_count(&token)), (Ready(Ok(())), 2));
    assert_eq!(task.poll(&mut refused), Ready(Err(SendError((3, token)))));
}

#[test]
fn a_future_that_is_never_polled_again_keeps_no_thread_asleep() {
    watched(|| {
        for (sender, receiver) in kinds() {
            for is_select in [false, true] {
                mem::forget(waiting(receiver.recv_async()));
                thread::scope(|scope| {
                    let wait = || {
                        if is_select {
                            select! { recv(receiver) -> item => item }
                        } else {
                            receiver.recv()
                        }
                    };
                    let sleeper = spawn_sleeper(scope, wait);
                    sender.send(1).unwrap();
                    assert_eq!(sleeper.join().unwrap(), Ok(1));
                });
            }
        }
        let (sender, receiver) = bounded(1);
        sender.send(1).unwrap();
        mem::forget(waiting(sender.send_async(2)));
        thread::scope(|scope| {
            spawn_sleeper(scope, || sender.send(3));
            assert_eq!([receiver.recv(), receiver.recv()], [Ok(1), Ok(3)]);
        });
    });
}

#[test]
fn only_the_newest_waker_is_woken_wherever_the_future_has_moved() {
    watched(|| {
        for capacity in [0, 1] {
            let ((sender, receiver), new) = (bounded(capacity), Task::default());
            let (mut future, old) = waiting(receiver.recv_async());
            let mut future = thread::scope(|scope| {
                let moved = scope.spawn(|| (new.poll(&mut future), future));
                moved.join().unwrap().1
            });
            sender.send(1).unwrap();
            assert_eq!((old.wakes(), new.wakes(), new.poll(&mut future)), (0, 1, Ready(Ok(1))));

            let _ = sender.try_send(2);
            let (mut future, old) = waiting(sender.send_async(3));
            assert_eq!(new.poll(&mut future), Pending);
            receiver.recv().unwrap();
            assert_eq!((old.wakes(), new.wakes(), new.poll(&mut future)), (0, 2, Ready(Ok(()))));
        }
    });
}

#[test]
fn a_waker_may_panic_or_use_the_channel() {
    watched(|| {
        for capacity in [0, 1] {
            let (sender, receiver) = bounded(capacity);
            let _ = sender.try_send(1);
            let mut send = sender.send_async(1);
            assert!(poll_with(&mut send, || panic!("in a waker")).is_pending());
            assert_eq!(receiver.try_recv(), Ok(1));
            drop(send);

            let (mut thief, mut panicky) = (receiver.recv_async(), receiver.recv_async());
            let (own, (report, stolen)) = (receiver.clone(), bounded(1));
            assert!(
                poll_with(&mut thief, move || report.send(own.try_recv()).unwrap()).is_pending()
            );
            assert!(poll_with(&mut panicky, || panic!("in a waker")).is_pending());
            let (mut last, task) = waiting(receiver.recv_async());
            sender.send(2).unwrap();
            drop(sender);
            assert_eq!(
                (stolen.try_recv(), task.wakes(), task.poll(&mut last)),
                (Ok(Ok(2)), 1, Ready(Err(RecvError)))
            );
        }
    });
}

#[test]
fn futures_meet_each_other_and_selects_in_a_rendezvous() {
    watched(|| {
        let (sender, receiver) = bounded(0);
        let both = futures_lite::future::zip(sender.send_async(1), receiver.recv_async());
        assert_eq!(block_on(both), (Ok(()), Ok(1)));
        thread::scope(|scope| {
            spawn_sleeper(scope, || select! { send(sender, 2) -> outcome => outcome });
            assert_eq!(block_on(receiver.recv_async()), Ok(2));
            spawn_sleeper(scope, || assert_eq!(select! { recv(receiver) -> item => item }, Ok(3)));
            assert_eq!(block_on(sender.send_async(3)), Ok(()));
        });
    });
}

#[test]
fn timers_wake_their_futures_and_a_late_one_holds_up_no_other() {
    watched(|| {
        let (start, late, ticks, nothing) =
            (Instant::now(), after(LONG), tick(SHORT), never::<()>());
        let ((_late, late_task), _nothing) =
            (waiting(late.recv_async()), waiting(nothing.recv_async()));
        assert!(block_on(after(SHORT).recv_async()).unwrap() >= start + SHORT);
        let [first, second] = [(); 2].map(|()| block_on(ticks.recv_async()).unwrap());
        assert!(first + SHORT <= second && second <= Instant::now() && late_task.wakes() == 0);
    });
}

#[cfg(feature = "stream")]
#[test]
fn a_stream_yields_every_item_and_one_that_is_dropped_passes_its_wake_on() {
    use futures_lite::StreamExt;

    watched(|| {
        for (sender, receiver) in kinds() {
            let mut dropped = receiver.stream();
            drop(waiting(dropped.next()));
            let mut stream = receiver.into_stream();
            let (_, task) = waiting(stream.next());
            sender.try_send(0).unwrap();
            drop(dropped);
            assert_eq!(task.wakes(), 1);
            thread::spawn(move || (1..100).try_for_each(|item| sender.send(item)));
            assert_eq!(block_on(stream.collect::<Vec<_>>()), Vec::from_iter(0..100));
        }
    });
}

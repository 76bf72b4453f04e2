//! What `select` promises beyond crossbeam-channel's tests.

use std::thread;

use sync_kit::channel::{
    Receiver, Select, Sender, bounded, never, select, select_biased, unbounded,
};

use crate::kinds;
use crate::support::{SHORT, panic_message, spawn_sleeper, watched};
use crate::tasks::waiting;

#[test]
fn every_ready_arm_is_as_likely_as_any_other() {
    let channels = [(); 16].map(|()| unbounded());
    let (mut select, mut hits) = (Select::new(), [0; 16]);
    channels.iter().for_each(|(_, receiver)| _ = select.recv(receiver));
    [0, 1, 9].into_iter().for_each(|index| channels[index].0.send(()).unwrap());
    (0..3_000).for_each(|_| hits[select.ready()] += 1);
    assert!([0, 1, 9].iter().all(|&index| hits[index] > 850), "{hits:?}");
}

#[test]
fn a_biased_list_keeps_its_order_after_a_removal() {
    let ((sender, _receiver), mut select) = (unbounded::<()>(), Select::new_biased());
    (0..4).for_each(|_| _ = select.send(&sender));
    select.remove(0);
    assert_eq!(select.try_ready(), Ok(1));
}

#[test]
fn a_thread_does_not_meet_itself() {
    let (sender, receiver) = bounded(0);
    assert!(
        select! { send(sender, ()) -> _ => false, recv(receiver) -> _ => false, default(SHORT) => true }
    );
}

#[test]
fn a_receive_that_is_not_completed_panics_and_leaves_its_item() {
    for (sender, receiver) in kinds() {
        let _offer = sender.try_send(1).is_err().then(|| waiting(sender.send_async(1)));
        let mut select = Select::new();
        select.recv(&receiver);
        assert!(panic_message(|| drop(select.select())).contains("without completing"));
        assert!(
            panic_message(|| select.select().recv(&receiver.clone())).contains("wasn't selected")
        );
        assert!(panic_message(|| select.select().send(&sender, 2)).contains("wasn't selected"));
        assert_eq!(Vec::from_iter(receiver.try_iter()), [1]);
    }
}

#[test]
fn an_item_whose_making_fails_leaves_the_channel_usable() {
    fn give_up(sender: &Sender<u8>) -> Option<()> {
        select! { send(sender, None?) -> _ => Some(()) }
    }

    watched(|| {
        for (sender, receiver) in kinds() {
            thread::scope(|scope| {
                let sleeper = spawn_sleeper(scope, || receiver.recv());
                assert_eq!(give_up(&sender), None);
                let fail = || -> u8 { panic!("no item") };
                assert_eq!(
                    panic_message(|| select! { send(sender, fail()) -> _ => {} }),
                    "no item"
                );
                sender.send(1).unwrap();
                assert_eq!(sleeper.join().unwrap(), Ok(1));
            });
        }
    });
}

#[test]
fn a_chosen_operation_holds_up_no_other_call() {
    let ((sender, receiver), mut sends, mut receives) = (bounded(3), Select::new(), Select::new());
    sends.send(&sender);
    receives.recv(&receiver);
    let send = sends.select();
    assert_eq!([1, 2, 0].map(|item| sender.try_send(item).is_ok()), [true, true, false]);
    let receive = receives.select();
    assert_eq!([(); 2].map(|()| receiver.try_recv().ok()), [Some(1), None]);
    assert_eq!(
        (send.send(&sender, 3), receive.recv(&receiver), receiver.try_recv()),
        (Ok(()), Ok(2), Ok(3))
    );
}

#[test]
fn an_arm_may_change_what_the_handles_were_borrowed_from() {
    struct Worker {
        input: Receiver<u8>,
        output: Sender<u8>,
        count: u8,
    }

    impl Worker {
        fn next(&mut self) -> u8 {
            self.count += 1;
            self.count
        }
    }

    let (output, input) = bounded(1);
    let (mut worker, _kept) = (Worker { input: input.clone(), output, count: 0 }, input);
    for _ in 0..3 {
        select_biased! {
            recv(worker.input) -> _ => worker.input = never(),
            send(worker.output, worker.next()) -> outcome => outcome.unwrap(),
        }
    }
    assert_eq!(worker.count, 2);
}

#[test]
fn a_select_that_is_woken_for_an_item_does_not_wait_for_another_arms_promise_instead() {
    watched(|| {
        for _ in 0..20 {
            let ((to_meet, meet), (to_queue, queue), (handled, has_handled)) =
                (bounded(0), bounded(1), bounded(1));
            thread::scope(|scope| {
                spawn_sleeper(scope, || {
                    loop {
                        select_biased! {
                            recv(meet) -> _ => break,
                            recv(queue) -> _ => handled.send(()).unwrap(),
                        }
                    }
                });
                spawn_sleeper(
                    scope,
                    || select! { recv(queue) -> item => item.map(|()| handled.send(())) },
                );
                to_queue.send(()).unwrap();
                select! { send(to_meet, has_handled.recv().unwrap()) -> outcome => outcome.unwrap() }
                drop(to_queue);
            });
        }
    });
}

#[test]
fn a_try_commits_only_one_select_that_is_slow_to_make_its_item() {
    watched(|| {
        let ((sender, receiver), (go, gate), (chosen, choices)) =
            (bounded(0), bounded::<()>(0), unbounded());
        let slowly = || (chosen.send(()), gate.recv()).0.unwrap();
        thread::scope(|scope| {
            (0..3).for_each(|_| {
                drop(spawn_sleeper(
                    scope,
                    || select! { send(sender, slowly()) -> outcome => outcome },
                ));
            });
            assert!(receiver.try_recv().is_err());
            choices.recv().unwrap();
            assert_eq!(choices.recv_timeout(SHORT).ok(), None);
            drop(go);
            assert_eq!(receiver.iter().take(3).count(), 3);
        });
    });
}

#[test]
#[deny(unused_braces)]
fn an_arm_may_await_in_a_task_that_moves_between_threads() {
    let (sender, receiver) = bounded(1);
    let task = async move {
        select! {
            recv(receiver) -> _ => { if sender.is_empty() { 1 } else { 2 } },
            default => { sender.send_async(()).await.map_or(3, |()| 4) }
        }
    };
    assert_eq!(thread::spawn(|| futures_lite::future::block_on(task)).join().unwrap(), 4);
}

//! Each type's users are killed 200 times, at moments that vary.

use std::sync::atomic::{Ordering::SeqCst, compiler_fence};
use std::thread;
use std::time::Duration;

use sync_kit::shared::{Condvar, Error, LockError, Mailbox, Mutex, MutexGuard, Semaphore};

use crate::process::{Child, Scratch};
use crate::support::{LONG, watched};

/// Runs `work` in a child, and `check` after killing it.
fn kill_often(work: impl Fn(u64), mut check: impl FnMut(u64)) {
    for round in 0..200 {
        let child = Child::run(|| work(round));
        thread::sleep(Duration::from_micros(300 + round * 37 % 1_500));
        drop(child);
        check(round);
    }
}

/// The two numbers are equal, except while a holder is at work.
fn mended<'a>(
    result: Result<MutexGuard<'a, [u64; 2]>, LockError<'a, [u64; 2]>>,
) -> MutexGuard<'a, [u64; 2]> {
    result.unwrap_or_else(|error| {
        let LockError::OwnerDied(mut pair) = error else { panic!("{error}") };
        pair[1] = pair[0];
        pair.repaired()
    })
}

fn advance(pair: &mut [u64; 2]) {
    pair[0] += 1;
    compiler_fence(SeqCst);
    pair[1] += 1;
}

#[test]
fn a_mutex_never_gives_a_plain_guard_for_damaged_data() {
    watched(|| {
        let pair = Mutex::anonymous([0, 0]).unwrap();
        let work = |_| loop {
            advance(&mut mended(pair.lock()));
        };
        kill_often(work, |_| {
            assert!(matches!(*mended(pair.lock()), [first, second] if first == second));
        });
        assert_ne!(pair.lock().unwrap()[0], 0);
    });
}

#[test]
fn a_condvar_serves_the_survivor() {
    watched(|| {
        let (pair, changed) = (Mutex::anonymous([0, 0]).unwrap(), Condvar::anonymous().unwrap());
        // Waits for a count of this parity, and advances it.
        let take_turn = |parity| {
            let mut held = mended(pair.lock());
            while held[0] % 2 != parity {
                held = mended(changed.wait(held));
            }
            advance(&mut held);
            changed.notify_one();
        };
        let _survivor = Child::run(|| {
            loop {
                take_turn(1);
            }
        });
        kill_often(
            |_| loop {
                take_turn(0);
            },
            |_| (0..2).for_each(|_| take_turn(0)),
        );
        assert!(mended(pair.lock())[0] >= 799);
    });
}

#[test]
fn a_semaphore_loses_at_most_the_permit_of_the_dead() {
    watched(|| {
        let semaphore = Semaphore::anonymous(1).unwrap();
        kill_often(
            |_| loop {
                drop(semaphore.acquire());
            },
            |_| {
                let left = semaphore.available_permits();
                semaphore.add_permits(1_usize.checked_sub(left).expect("a permit was made up"));
                assert!(semaphore.try_acquire_for(LONG).is_some());
            },
        );
    });
}

#[test]
fn a_killed_sender_tears_and_loses_no_message() {
    watched(|| {
        let (mailbox, returned) =
            (Mailbox::anonymous(2_000).unwrap(), Mailbox::anonymous(2_001).unwrap());
        let send = |_| {
            for number in 0_u64.. {
                mailbox.send([number; 512]);
                returned.send(number);
            }
        };
        kill_often(send, |_| {
            let messages = std::iter::from_fn(|| mailbox.try_recv()).zip(0..);
            let count =
                messages.inspect(|(message, number)| assert_eq!(message, &[*number; 512])).count();
            assert!(matches!(count - std::iter::from_fn(|| returned.try_recv()).count(), 0 | 1));
        });
    });
}

#[test]
fn a_killed_receiver_gets_no_message_twice_and_loses_at_most_one() {
    watched(|| {
        let (mailbox, received) =
            (Mailbox::anonymous(3).unwrap(), Mailbox::anonymous(100_000).unwrap());
        let _sender = Child::run(|| (0..u64::MAX).for_each(|number| mailbox.send([number; 64])));
        let mut next = 0;
        kill_often(
            |_| loop {
                received.send(mailbox.recv()[63]);
            },
            |_| {
                while let Some(number) = received.try_recv() {
                    assert_eq!(number, next);
                    next += 1;
                }
                let message = mailbox.recv();
                assert!(message == [next; 64] || message == [next + 1; 64]);
                next = message[0] + 1;
            },
        );
    });
}

#[test]
fn a_killed_creator_leaves_a_whole_object_or_none() {
    watched(|| {
        let name = Scratch::new("creator");
        let churn = |_| loop {
            let _ = Mutex::create(&name.0, [7_u8; 9_000]);
            let _ = Mutex::<u8>::unlink(&name.0);
        };
        kill_often(churn, |_| match Mutex::<[u8; 9_000]>::open(&name.0) {
            Ok(mutex) => assert_eq!(*mutex.lock().unwrap(), [7; 9_000]),
            Err(error) => assert!(matches!(error, Error::NotFound), "{error}"),
        });
    });
}

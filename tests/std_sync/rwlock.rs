use std::thread;

use super::sync::{RwLock, RwLockWriteGuard, TryLockError};
use crate::support::{on_threads, spawn_sleeper, watched};
use crate::{panic_holding, while_unwinding};

fn poisoned<T>(value: T) -> RwLock<T> {
    let lock = RwLock::new(value);
    panic_holding(|| lock.write());
    lock
}

fn would_block<G>(result: Result<G, TryLockError<G>>) -> bool {
    matches!(result, Err(TryLockError::WouldBlock))
}

#[test]
fn readers_of_a_static_lock_see_no_write_half_done() {
    static PAIR: RwLock<[u32; 2]> = RwLock::new([0; 2]);
    watched(|| {
        on_threads(4, |_| {
            for _ in 0..2_000 {
                PAIR.write().unwrap().iter_mut().for_each(|half| *half += 1);
                for _ in 0..20 {
                    let pair = PAIR.read().unwrap();
                    assert_eq!(pair[0], pair[1]);
                }
            }
        });
    });
    assert_eq!(*PAIR.read().unwrap(), [8_000; 2]);
}

#[test]
fn a_try_would_block_beside_a_guard_that_excludes_it() {
    for lock in [RwLock::new(()), poisoned(())] {
        let read = lock.read();
        assert!(would_block(lock.try_write()) && !would_block(lock.try_read()));
        drop(read);
        let written = lock.write();
        assert!(would_block(lock.try_write()) && would_block(lock.try_read()));
        drop(written);
        assert!(!would_block(lock.try_write()));
    }
}

#[test]
fn every_way_to_the_data_reports_poison_and_still_gives_the_data() {
    let mut lock = poisoned(1);
    *lock.write().unwrap_err().into_inner() += 1;
    let Err(TryLockError::Poisoned(error)) = lock.try_write() else { panic!("no poison") };
    *error.into_inner() += 1;
    *lock.get_mut().unwrap_err().into_inner() += 1;
    assert_eq!(*lock.read().unwrap_err().into_inner(), 4);
    assert!(
        matches!(lock.try_read(), Err(TryLockError::Poisoned(error)) if **error.get_ref() == 4)
    );
    assert_eq!(lock.into_inner().unwrap_err().into_inner(), 4);
}

#[test]
fn only_a_writer_that_a_panic_interrupts_poisons() {
    let lock = RwLock::new(0);
    panic_holding(|| lock.read());
    panic_holding(|| lock.try_read());
    panic_holding(|| RwLockWriteGuard::downgrade(lock.write().unwrap()));
    while_unwinding(|| *lock.write().unwrap() += 1);
    let held = lock.write().unwrap();
    while_unwinding(|| drop(RwLockWriteGuard::downgrade(held)));
    assert!(!lock.is_poisoned());
    panic_holding(|| lock.try_write());
    assert!(lock.is_poisoned());
    lock.clear_poison();
    assert_eq!(*lock.read().unwrap(), 1);
}

#[test]
fn a_downgrade_lets_no_writer_in_between() {
    watched(|| {
        let lock = RwLock::new(0);
        thread::scope(|scope| {
            let mut written = lock.write().unwrap();
            let writer = spawn_sleeper(scope, || *lock.write().unwrap() = 2);
            *written = 1;
            let read = RwLockWriteGuard::downgrade(written);
            assert!(*read == 1 && !writer.is_finished());
        });
        assert_eq!(lock.into_inner().unwrap(), 2);
    });
}

#[test]
fn a_downgrade_lets_a_sleeping_reader_in_and_keeps_the_poison() {
    watched(|| {
        let lock = poisoned(());
        thread::scope(|scope| {
            let written = lock.write().unwrap_err().into_inner();
            let reader = spawn_sleeper(scope, || lock.read().is_err());
            let _read = RwLockWriteGuard::downgrade(written);
            assert!(reader.join().unwrap());
        });
    });
}

#[test]
fn it_holds_unsized_data() {
    let lock: &RwLock<[u8]> = &RwLock::from([1, 2]);
    lock.write().unwrap().reverse();
    assert_eq!(*lock.read().unwrap(), [2, 1]);
}

#[test]
fn it_prints_its_data_unless_it_is_written() {
    let lock = RwLock::<String>::default();
    let mut written = lock.write().unwrap();
    written.push('a');
    assert_eq!(format!("{written:?} {written:>2}"), r#""a"  a"#);
    assert_eq!(format!("{lock:?}"), "RwLock { data: <locked>, poisoned: false, .. }");
    let read = RwLockWriteGuard::downgrade(written);
    assert_eq!(format!("{read:?} {read:>2}"), r#""a"  a"#);
    assert_eq!(format!("{lock:?}"), r#"RwLock { data: "a", poisoned: false, .. }"#);
    assert_eq!(format!("{:x?}", poisoned(10)), "RwLock { data: a, poisoned: true, .. }");
}

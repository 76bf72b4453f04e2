use std::panic::{self, AssertUnwindSafe};
use std::{mem, thread};

use super::sync::{Arc, Mutex, TryLockError};
use crate::support::{on_threads, spawn_sleeper, watched};
use crate::{panic_holding, while_unwinding};

fn poisoned<T>(value: T) -> Mutex<T> {
    let mutex = Mutex::new(value);
    panic_holding(|| mutex.lock());
    mutex
}

#[test]
fn a_static_mutex_loses_no_update() {
    static TOTAL: Mutex<u32> = Mutex::new(0);
    watched(|| on_threads(4, |_| (0..20_000).for_each(|_| *TOTAL.lock().unwrap() += 1)));
    assert_eq!(*TOTAL.lock().unwrap(), 80_000);
}

#[test]
fn every_way_to_the_data_reports_poison_and_still_gives_the_data() {
    let mut mutex = poisoned(1);
    assert!(mutex.is_poisoned());
    *mutex.lock().unwrap_err().into_inner() += 1;
    let Err(TryLockError::Poisoned(error)) = mutex.try_lock() else { panic!("no poison") };
    *error.into_inner() += 1;
    *mutex.get_mut().unwrap_err().into_inner() += 1;
    assert_eq!(mutex.into_inner().unwrap_err().into_inner(), 4);
}

#[test]
fn a_held_mutex_would_block_whether_or_not_it_is_poisoned() {
    for mutex in [Mutex::new(()), poisoned(())] {
        let held = mutex.lock();
        assert!(matches!(mutex.try_lock(), Err(TryLockError::WouldBlock)));
        drop(held);
        assert!(!matches!(mutex.try_lock(), Err(TryLockError::WouldBlock)));
    }
}

#[test]
fn cleared_poison_is_gone_until_the_next_panic() {
    let mut mutex = poisoned(1);
    let held = mutex.lock().unwrap_err();
    mutex.clear_poison();
    drop(held);
    assert!(!mutex.is_poisoned() && mutex.lock().is_ok() && mutex.get_mut().is_ok());
    panic_holding(|| mutex.try_lock());
    assert!(mutex.is_poisoned());
}

#[test]
fn a_sleeper_gets_the_poison_of_the_holder_before_it() {
    watched(|| {
        let mutex = Mutex::new(());
        thread::scope(|scope| {
            let held = mutex.lock();
            let sleeper = spawn_sleeper(scope, || mutex.lock().is_err());
            panic_holding(|| held);
            assert!(sleeper.join().unwrap());
        });
    });
}

#[test]
fn only_a_panic_that_drops_an_older_guard_poisons() {
    let mutex = Mutex::new(0);
    while_unwinding(|| *mutex.lock().unwrap() += 1);
    panic_holding(|| drop(mutex.lock()));
    let held = mutex.lock().unwrap();
    panic_holding(|| ());
    drop(held);
    panic_holding(|| mem::forget(mutex.lock()));
    assert_eq!(mutex.into_inner().unwrap(), 1);
}

#[test]
fn a_panic_without_a_hook_poisons_too() {
    let mutex = Mutex::new(());
    let unwind = AssertUnwindSafe(|| {
        let _held = mutex.lock();
        panic::resume_unwind(Box::new(()))
    });
    assert!(panic::catch_unwind(unwind).is_err() && mutex.is_poisoned());
}

#[test]
fn it_holds_unsized_data_and_drops_it_once() {
    let counted = Arc::new(());
    let mutex: Box<Mutex<[Arc<()>]>> = Box::new(Mutex::from([counted.clone(), counted.clone()]));
    assert_eq!((mutex.lock().unwrap().len(), Arc::strong_count(&counted)), (2, 3));
    drop(mutex);
    assert_eq!(Arc::strong_count(&counted), 1);
}

#[test]
fn it_prints_its_data_unless_it_is_held() {
    let mutex = Mutex::<String>::default();
    let mut held = mutex.lock().unwrap();
    held.push('a');
    assert_eq!(format!("{held:?} {held:>2}"), r#""a"  a"#);
    assert_eq!(format!("{mutex:?}"), r#"Mutex { data: "<locked>", poisoned: false, .. }"#);
    drop(held);
    assert_eq!(format!("{mutex:?}"), r#"Mutex { data: "a", poisoned: false, .. }"#);
    assert_eq!(format!("{:x?}", poisoned(10)), "Mutex { data: a, poisoned: true, .. }");
}

//! The raw types, put together through the `lock_api` that comes with them.

use std::thread;

use parking_lot::{
    Condvar, FairMutex, Mutex, RawCondvar, RawFairMutex, RawMutex, RawRwLock, RawRwLockRecursive,
    RawThreadId, RecursiveRwLock, ReentrantMutex, RwLock,
    lock_api::{self, GetThreadId, RawMutex as _, RawRwLock as _},
};

use crate::BRIEFLY;

#[test]
fn the_mutexes_are_lock_api_types_over_the_raw_ones() {
    let plain: Mutex<u8> = lock_api::Mutex::from_raw(RawMutex::INIT, 1);
    let fair: FairMutex<u8> = lock_api::Mutex::from_raw(RawFairMutex::INIT, 2);
    let reentrant: ReentrantMutex<u8> =
        lock_api::ReentrantMutex::from_raw(RawMutex::INIT, RawThreadId, 3);
    assert_eq!([*plain.lock(), *fair.lock(), *reentrant.lock()], [1, 2, 3]);

    let condvar: Condvar = lock_api::Condvar::<RawCondvar>::new();
    assert!(condvar.wait_for(&mut plain.lock(), BRIEFLY).timed_out());
}

#[test]
fn the_rwlocks_are_lock_api_types_over_one_raw_one() {
    let plain: RwLock<u8> = lock_api::RwLock::from_raw(<RawRwLock>::INIT, 1);
    let raw: RawRwLock<true> = RawRwLockRecursive::INIT;
    let recursive: RecursiveRwLock<u8> = lock_api::RwLock::from_raw(raw, 2);
    assert_eq!([*plain.read(), *recursive.read()], [1, 2]);
}

#[test]
fn a_raw_mutex_works_without_data() {
    let raw = RawMutex::INIT;
    let state = raw.lock();
    assert!(raw.try_lock().is_none());
    // SAFETY: `state` is from this thread's lock of `raw`.
    unsafe { raw.unlock(state) };
    assert!(!raw.is_locked());
}

#[test]
fn each_thread_has_its_own_id() {
    let id = || RawThreadId::INIT.nonzero_thread_id();
    assert_ne!(id(), thread::spawn(id).join().unwrap());
}

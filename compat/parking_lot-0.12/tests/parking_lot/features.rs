//! What each feature adds.

use parking_lot::*;

#[cfg(feature = "arc_lock")]
#[test]
fn arc_guards_outlive_the_handle_that_they_came_from() {
    use std::sync::Arc;

    let plain: ArcMutexGuard<RawMutex, _> = Arc::new(Mutex::new(1)).lock_arc();
    let reentrant: ArcReentrantMutexGuard<RawMutex, RawThreadId, _> =
        Arc::new(ReentrantMutex::new(2)).lock_arc();
    let [third, fourth, fifth] = [3, 4, 5].map(RwLock::new).map(Arc::new);
    let read: ArcRwLockReadGuard<RawRwLock, _> = third.read_arc_recursive();
    let upgradable: ArcRwLockUpgradableReadGuard<RawRwLock, _> = fourth.upgradable_read_arc();
    let written: ArcRwLockWriteGuard<RawRwLock, _> = fifth.write_arc();
    drop((third, fourth, fifth));
    assert_eq!([*plain, *reentrant, *read, *upgradable, *written], [1, 2, 3, 4, 5]);
}

#[cfg(feature = "serde")]
#[test]
fn locks_are_serialized_as_their_data() {
    let locks: (Mutex<u8>, FairMutex<u8>, ReentrantMutex<u8>, RwLock<u8>) =
        serde_json::from_str("[1,2,3,4]").unwrap();
    assert_eq!(serde_json::to_string(&locks).unwrap(), "[1,2,3,4]");
}

#[cfg(feature = "owning_ref")]
#[test]
fn a_guard_can_own_a_reference() {
    let mutex = Mutex::new((1, 2));
    assert_eq!(*owning_ref::OwningRef::new(mutex.lock()).map(|pair| &pair.1), 2);
}

#[cfg(feature = "deadlock_detection")]
#[test]
fn a_thread_that_locks_twice_is_reported() {
    let stuck = std::thread::spawn(|| {
        let lock = RwLock::new(());
        drop((lock.read_recursive(), lock.write()));
    });
    let cycles = std::iter::repeat_with(deadlock::check_deadlock).find(|found| !found.is_empty());
    let thread = &cycles.unwrap()[0][0];
    assert_eq!(thread.thread_id(), stuck.thread().id());
    assert!(!thread.backtrace().frames().is_empty());
}

#[cfg(feature = "send_guard")]
#[test]
fn another_thread_can_unlock() {
    let (plain, fair, rwlock) = (Mutex::new(()), FairMutex::new(()), RwLock::new(()));
    let guards = (plain.lock(), fair.lock(), rwlock.read(), rwlock.upgradable_read());
    std::thread::scope(|scope| _ = scope.spawn(move || drop(guards)));
    assert!(!(plain.is_locked() || fair.is_locked() || rwlock.is_locked()));
}

#[cfg(not(feature = "send_guard"))]
mod guards_stay_on_their_thread {
    use static_assertions::assert_not_impl_any;

    assert_not_impl_any!(super::MutexGuard<'static, u8>: Send);
    assert_not_impl_any!(super::FairMutexGuard<'static, u8>: Send);
    assert_not_impl_any!(super::RwLockReadGuard<'static, u8>: Send);
}

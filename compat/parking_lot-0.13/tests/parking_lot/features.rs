//! What each feature adds.

use parking_lot::*;

#[cfg(feature = "arc_lock")]
#[test]
fn arc_guards_outlive_the_handle_that_they_came_from() {
    use std::sync::Arc;

    let plain: ArcMutexGuard<RawMutex, u8> = Arc::new(Mutex::new(1)).lock_arc();
    let reentrant: ArcReentrantMutexGuard<RawMutex, RawThreadId, u8> =
        Arc::new(ReentrantMutex::new(2)).lock_arc();
    let upgradable: ArcRwLockUpgradableReadGuard<RawRwLock, u8> =
        Arc::new(RwLock::new(0)).upgradable_read_arc();
    let mut writer: ArcRwLockWriteGuard<RawRwLock, u8> =
        ArcRwLockUpgradableReadGuard::upgrade(upgradable);
    *writer = 3;
    let reader: ArcRwLockReadGuard<RawRwLock, u8> = ArcRwLockWriteGuard::downgrade(writer);
    assert_eq!([*plain, *reentrant, *reader], [1, 2, 3]);
}

#[cfg(feature = "serde")]
#[test]
fn locks_are_serialized_as_their_data() {
    type Locks = (Mutex<u8>, FairMutex<u8>, ReentrantMutex<u8>, RwLock<u8>, RecursiveRwLock<u8>);

    let locks: Locks = serde_json::from_str("[1,2,3,4,5]").unwrap();
    assert_eq!(serde_json::to_string(&locks).unwrap(), "[1,2,3,4,5]");
}

#[cfg(feature = "owning_ref")]
#[test]
fn guards_can_own_a_reference() {
    use owning_ref::OwningRef;

    let (mutex, rwlock) = (Mutex::new((1, 2)), RwLock::new((3, 4)));
    let locked = OwningRef::new(mutex.lock()).map(|pair| &pair.1);
    let read = OwningRef::new(rwlock.read()).map(|pair| &pair.1);
    assert_eq!((*locked, *read), (2, 4));
}

#[cfg(feature = "send_guard")]
#[test]
fn another_thread_can_unlock() {
    let (plain, fair, rwlock) = (Mutex::new(()), FairMutex::new(()), RwLock::new(()));
    let recursive = RecursiveRwLock::new(());
    let guards =
        (plain.lock(), fair.lock(), rwlock.read(), rwlock.upgradable_read(), recursive.write());
    std::thread::scope(|scope| {
        scope.spawn(move || drop(guards));
    });
    assert!(
        !(plain.is_locked() || fair.is_locked() || rwlock.is_locked() || recursive.is_locked())
    );
}

macro_rules! assert_send_only_with_send_guard {
    ($($guard:ident),*) => {$(
        #[cfg(feature = "send_guard")]
        static_assertions::assert_impl_all!($guard<'static, u8>: Send);
        #[cfg(not(feature = "send_guard"))]
        static_assertions::assert_not_impl_any!($guard<'static, u8>: Send);
    )*};
}

assert_send_only_with_send_guard! {
    MutexGuard, MappedMutexGuard, FairMutexGuard, MappedFairMutexGuard,
    RwLockReadGuard, RwLockUpgradableReadGuard, RwLockWriteGuard,
    MappedRwLockReadGuard, MappedRwLockWriteGuard,
    RecursiveRwLockReadGuard, RecursiveRwLockUpgradableReadGuard, RecursiveRwLockWriteGuard,
    MappedRecursiveRwLockReadGuard, MappedRecursiveRwLockWriteGuard
}

static_assertions::assert_not_impl_any!(ReentrantMutexGuard<'static, u8>: Send);

#[cfg(feature = "deadlock_detection")]
#[test]
fn a_thread_that_locks_twice_is_reported() {
    static MUTEX: Mutex<()> = Mutex::new(());
    let stuck = std::thread::spawn(|| drop((MUTEX.lock(), MUTEX.lock())));
    let cycles = std::iter::repeat_with(deadlock::check_deadlock).find(|found| !found.is_empty());
    assert_eq!(cycles.unwrap()[0][0].thread_id(), stuck.thread().id());
}

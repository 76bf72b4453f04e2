//! The three mutexes and their guards.

use std::{cell::Cell, thread, time::Instant};

use parking_lot::{
    FairMutex, FairMutexGuard, MappedFairMutexGuard, MappedMutexGuard, MappedReentrantMutexGuard,
    Mutex, MutexGuard, ReentrantMutex, ReentrantMutexGuard,
};

use crate::BRIEFLY;

macro_rules! mutex_tests {
    ($($module:ident: $mutex:ident, $guard:ident, $mapped:ident;)*) => {$(
        mod $module {
            use super::*;

            #[test]
            fn a_guard_keeps_other_threads_out() {
                let mutex = $mutex::new(0);
                let _held: $guard<'_, u8> = mutex.lock();
                thread::scope(|scope| {
                    scope.spawn(|| {
                        assert!(mutex.try_lock().is_none());
                        assert!(mutex.try_lock_for(BRIEFLY).is_none());
                        assert!(mutex.try_lock_until(Instant::now() + BRIEFLY).is_none());
                    });
                });
            }

            #[test]
            fn a_guard_can_let_go_for_a_while_and_be_mapped() {
                let mutex = $mutex::new((1, 2));
                let mut guard = mutex.lock();
                $guard::bump(&mut guard);
                $guard::unlocked(&mut guard, || assert!(!mutex.is_locked()));
                $guard::unlocked_fair(&mut guard, || assert!(!mutex.is_locked()));
                let part: $mapped<'_, u8> = $guard::map(guard, |(_, second)| second);
                assert_eq!((*part, mutex.is_locked()), (2, true));
                $mapped::unlock_fair(part);
                assert!(!mutex.is_locked());
            }
        }
    )*};
}

mutex_tests! {
    plain: Mutex, MutexGuard, MappedMutexGuard;
    fair: FairMutex, FairMutexGuard, MappedFairMutexGuard;
    reentrant: ReentrantMutex, ReentrantMutexGuard, MappedReentrantMutexGuard;
}

#[test]
fn the_holder_of_a_reentrant_mutex_can_lock_it_again() {
    let mutex = ReentrantMutex::new(Cell::new(0));
    let outer = mutex.lock();
    mutex.try_lock().expect("it is reentrant").set(1);
    assert_eq!((outer.get(), mutex.is_owned_by_current_thread()), (1, true));
}

//! The three mutexes, their guards and their raw forms.

use std::{thread, time::Instant};

use parking_lot::lock_api::{self, GetThreadId, RawMutex as _};
use parking_lot::*;

use crate::BRIEFLY;

macro_rules! mutex_tests {
    ($($constructor:ident: $mutex:ident, $guard:ident, $mapped:ident;)*) => {$(
        #[test]
        fn $constructor() {
            static MUTEX: $mutex<(u8, u8)> = parking_lot::$constructor((1, 2));
            let is_free_for_others = || {
                let attempts = || {
                    let soon = Instant::now() + BRIEFLY;
                    let first = MUTEX.try_lock().is_some();
                    let second = MUTEX.try_lock_for(BRIEFLY).is_some();
                    [first, second, MUTEX.try_lock_until(soon).is_some()]
                };
                thread::spawn(attempts).join().unwrap()
            };
            let mut guard: $guard<'_, _> = MUTEX.lock();
            $guard::bump(&mut guard);
            assert_eq!($guard::unlocked(&mut guard, is_free_for_others), [true; 3]);
            assert_eq!($guard::unlocked_fair(&mut guard, is_free_for_others), [true; 3]);
            let part: $mapped<'_, u8> = $guard::map(guard, |(_, second)| second);
            assert_eq!((*part, MUTEX.is_locked(), is_free_for_others()), (2, true, [false; 3]));
            $mapped::unlock_fair(part);
            assert!(!MUTEX.is_locked());
        }
    )*};
}

mod keeps_others_out_until_let_go {
    use super::*;

    mutex_tests! {
        const_mutex: Mutex, MutexGuard, MappedMutexGuard;
        const_fair_mutex: FairMutex, FairMutexGuard, MappedFairMutexGuard;
        const_reentrant_mutex: ReentrantMutex, ReentrantMutexGuard, MappedReentrantMutexGuard;
    }
}

#[test]
fn const_new_builds_each_mutex_from_its_raw_form() {
    static PLAIN: Mutex<u8> = lock_api::Mutex::const_new(RawMutex::INIT, 1);
    static FAIR: FairMutex<u8> = lock_api::Mutex::const_new(RawFairMutex::INIT, 2);
    static REENTRANT: ReentrantMutex<u8> =
        lock_api::ReentrantMutex::const_new(RawMutex::INIT, RawThreadId::INIT, 3);
    assert_eq!([*PLAIN.lock(), *FAIR.lock(), *REENTRANT.lock(), *REENTRANT.lock()], [1, 2, 3, 3]);
}

#[test]
fn a_forgotten_guard_can_be_unlocked_by_force() {
    let mutex = Mutex::new(());
    std::mem::forget(mutex.lock());
    // SAFETY: this thread holds the lock, and has no guard for it.
    unsafe { mutex.force_unlock() };
    assert!(mutex.try_lock().is_some());
}

#[test]
fn a_once_runs_one_closure() {
    let once = Once::new();
    once.call_once(|| assert_eq!(once.state(), OnceState::InProgress));
    once.call_once_force(|_| unreachable!("it has completed"));
    assert!(once.state().done() && !once.state().poisoned());
}

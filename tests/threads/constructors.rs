//! The constructors that programs written for 0.12 call.

use sync_kit::{
    FairMutex, Mutex, ReentrantMutex, RwLock, const_fair_mutex, const_mutex, const_reentrant_mutex,
    const_rwlock,
};

#[test]
fn the_const_functions_fill_statics() {
    static PLAIN: Mutex<u8> = const_mutex(1);
    static FAIR: FairMutex<u8> = const_fair_mutex(2);
    static REENTRANT: ReentrantMutex<u8> = const_reentrant_mutex(3);
    static SHARED: RwLock<u8> = const_rwlock(4);
    assert_eq!([*PLAIN.lock(), *FAIR.lock(), *REENTRANT.lock(), *SHARED.read()], [1, 2, 3, 4]);
}

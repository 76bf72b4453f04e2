use std::cell::Cell;
use std::{mem, thread};

use sync_kit::ReentrantMutex;

use crate::support::{SHORT, on_threads, watched};

#[test]
fn others_get_in_only_after_the_last_guard() {
    watched(|| {
        let mutex = ReentrantMutex::new(());
        let (outer, inner) = (mutex.lock(), mutex.lock());
        drop(outer);
        on_threads(1, |_| assert!(mutex.try_lock_for(SHORT).is_none()));
        drop(inner);
        on_threads(1, |_| assert!(mutex.try_lock().is_some()));
    });
}

#[test]
fn no_update_is_lost() {
    watched(|| {
        let count = ReentrantMutex::new(Cell::new(0));
        on_threads(4, |_| (0..2_000).for_each(|_| count.lock().set(count.lock().get() + 1)));
        assert_eq!(count.into_inner().get(), 8_000);
    });
}

#[test]
fn no_later_thread_is_taken_for_an_owner_that_ended() {
    watched(|| {
        let mutex = ReentrantMutex::new(());
        // An explicit join lets the next thread reuse the stack and the thread-locals.
        thread::scope(|scope| {
            scope.spawn(|| mem::forget(mutex.lock())).join().unwrap();
            assert!((0..100).all(|_| scope.spawn(|| mutex.try_lock().is_none()).join().unwrap()));
        });
    });
}

use std::rc::Rc;

use sync_kit::ReentrantMutex;

use super::harness::{TWO_THREADS, Tally, check, spawn};

#[test]
fn the_inner_unlock_lets_nobody_in() {
    check(TWO_THREADS, || {
        let mutex = Rc::new(ReentrantMutex::new(Tally::default()));
        let nest = |mutex: &ReentrantMutex<Tally>| {
            let outer = mutex.lock();
            mutex.lock().add();
            outer.add();
        };
        let other = spawn(&mutex, nest);
        nest(&mutex);
        other.join();
        assert_eq!(mutex.lock().get(), 4);
    });
}

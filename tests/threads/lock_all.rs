use std::sync::Arc;

use sync_kit::{FairMutex, Mutex, lock_all};

use crate::support::{on_threads, panic_message, watched};

#[test]
fn callers_that_name_the_mutexes_in_any_order_and_form_do_not_deadlock() {
    watched(|| {
        let mutexes = [0, 0, 0].map(Mutex::new);
        on_threads(6, |index| {
            let [a, b, c] =
                [index, index + 1 + index / 3, index + 2 - index / 3].map(|at| &mutexes[at % 3]);
            for _ in 0..1_000 {
                let (mut first, mut second) = lock_all((a, b));
                (*first, *second) = (*first + 1, *second + 1);
                drop((first, second));
                *lock_all([c, b, a])[0] += 1;
                lock_all(&[c, a, b][..]).into_iter().for_each(|mut count| *count -= 1);
            }
        });
        assert_eq!(mutexes.map(Mutex::into_inner), [0, 0, 0]);
    });
}

#[test]
fn guards_come_back_in_the_order_named() {
    let ([a, b], name) = ([1, 2].map(Mutex::new), FairMutex::new("name"));
    let (x, y, z) = lock_all((&b, &name, &a));
    assert_eq!((*x, *y, *z), (2, "name", 1));
    drop((x, z));
    let guards = lock_all(&[&b, &a]);
    assert_eq!((*guards[0], *guards[1]), (2, 1));
    let shared = vec![Arc::new(Mutex::new(3)), Arc::new(Mutex::new(4))];
    assert_eq!(*lock_all(&shared)[1], 4);
    assert!(lock_all(&shared[..0]).is_empty());
}

#[test]
fn the_same_mutex_twice_panics_with_nothing_held() {
    watched(|| {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        assert!(panic_message(|| lock_all((&a, &b, &a))).contains("same mutex twice"));
        assert!(panic_message(|| lock_all(&[&b, &a, &b][..])).contains("same mutex twice"));
        assert!(!a.is_locked() && !b.is_locked());
    });
}

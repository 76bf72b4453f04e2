//! `TwoLockQueue` and `BoundedQueue`, each against a `VecDeque`.

#![no_main]

use std::collections::VecDeque;

use sync_kit::collections::{BoundedQueue, TwoLockQueue};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    two_lock(bytes);
    bounded(bytes);
});

fn two_lock(bytes: &[u8]) {
    let (queue, mut model) = (TwoLockQueue::new(), VecDeque::new());
    for (operation, item) in sync_kit_fuzz::script(bytes).1 {
        if operation % 2 == 0 {
            // The padding makes blocks short, and the box makes a double drop a double free.
            let item = (Box::new(item), [item; 500]);
            queue.push(item.clone());
            model.push_back(item);
        } else {
            assert_eq!(queue.pop(), model.pop_front());
        }
        assert_eq!(queue.len(), model.len());
    }
    // Half are left for the destructor.
    let half = model.len() / 2;
    assert!(queue.into_iter().take(half).eq(model.drain(..half)));
}

fn bounded(bytes: &[u8]) {
    let (capacity, steps) = sync_kit_fuzz::script(bytes);
    let (queue, mut model, mut is_closed) = (BoundedQueue::new(capacity), VecDeque::new(), false);
    for (operation, item) in steps {
        let fits = !is_closed && model.len() < capacity;
        match operation % 4 {
            _ if operation == u8::MAX => {
                queue.close();
                is_closed = true;
            }
            way @ (0 | 2) => {
                let would_wait = !fits && !is_closed;
                let pushed =
                    if way == 0 || would_wait { queue.try_push(item) } else { queue.push(item) };
                assert_eq!(pushed.is_ok(), fits);
                model.extend(fits.then_some(item));
            }
            1 if is_closed || !model.is_empty() => assert_eq!(queue.pop(), model.pop_front()),
            _ => assert_eq!(queue.try_pop().ok(), model.pop_front()),
        }
        assert_eq!((queue.len(), queue.is_closed()), (model.len(), is_closed));
    }
    assert!(queue.into_iter().eq(model));
}

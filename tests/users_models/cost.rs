//! What a model costs on our types, beside the same model on loom's own.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use crate::on_threads;

fn executions(model: impl Fn() + Send + Sync + 'static) -> usize {
    let (count, start) = (Arc::new(AtomicUsize::new(0)), Instant::now());
    let counter = Arc::clone(&count);
    loom::model(move || {
        counter.fetch_add(1, Relaxed);
        model();
    });
    println!("{count:?} executions in {:?}", start.elapsed());
    count.load(Relaxed)
}

/// Asserts that a model written for std's API takes at most twice as many executions on our types
/// as on loom's.
macro_rules! as_cheap_as_loom {
    ($($name:ident: $model:expr;)*) => {$(
        #[test]
        fn $name() {
            let ours = executions({ use sync_kit::sync::*; $model });
            let looms = executions({ use loom::sync::*; $model });
            assert!(ours <= 2 * looms, "{ours} executions, against {looms}");
        }
    )*};
}

as_cheap_as_loom! {
    one_notify_is_as_cheap_as_on_looms_types: || on_threads(2, (Mutex::new(false), Condvar::new()), |(mutex, changed), index| {
        let mut is_set = mutex.lock().unwrap();
        *is_set |= index == 1;
        changed.notify_one();
        while !*is_set {
            is_set = changed.wait(is_set).unwrap();
        }
    });
    so_are_three_threads_that_take_turns: || on_threads(3, (Mutex::new(0), Condvar::new()), |(mutex, changed), index| {
        let mut turn = mutex.lock().unwrap();
        while *turn != 2 - index {
            turn = changed.wait(turn).unwrap();
        }
        *turn += 1;
        drop(turn);
        changed.notify_all();
    });
    so_are_nested_locks: || on_threads(3, [(); 2].map(Mutex::new), |[outer, inner], _| {
        drop((outer.lock(), inner.lock()));
        drop(inner.lock());
    });
    so_are_reads_and_writes: || on_threads(3, RwLock::new(()), |lock, _| {
        drop(lock.read());
        drop(lock.write());
    });
}

//! Calls on shared objects, made through whichever copy of sync-kit this was linked with.

#![allow(missing_docs, missing_debug_implementations, clippy::missing_panics_doc)]

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;

use sync_kit::collections::map::Ref;
use sync_kit::collections::{BoundedQueue, BucketMap, SloppyCounter};
#[cfg(target_os = "linux")]
use sync_kit::shared;
use sync_kit::{Condition, Monitor, Rcu, ReentrantMutex, ShardedRwLock};

#[cfg(target_os = "linux")]
type SharedGuard<'a> = shared::MutexGuard<'a, u8>;

pub struct Calls {
    pub count_reentrantly: fn(&ReentrantMutex<Cell<u64>>),
    pub can_lock: fn(&ReentrantMutex<Cell<u64>>) -> bool,
    pub add: fn(&SloppyCounter),
    pub read_sharded: fn(&ShardedRwLock<[u64; 2]>),
    pub read_rcu: fn(&Rcu<Vec<u64>>),
    pub while_reading: fn(&BucketMap<u8, u8>, &dyn Fn()),
    pub drop_guard: fn(Ref<'_, u8, u8>),
    pub push: fn(&BoundedQueue<u64>, u64),
    /// False if it panicked.
    pub signal: fn(&Monitor<()>, &Condition) -> bool,
    #[cfg(target_os = "linux")]
    pub unlock: fn(SharedGuard<'_>),
    #[cfg(target_os = "linux")]
    pub leak: fn(&shared::Mutex<u8>),
    #[cfg(target_os = "linux")]
    pub lock_briefly: fn(&shared::Mutex<u8>),
}

#[unsafe(no_mangle)]
pub static CALLS: Calls = Calls {
    count_reentrantly: |mutex| {
        let count = mutex.lock();
        let before = count.get();
        thread::yield_now();
        mutex.lock().set(before + 1);
    },
    can_lock: |mutex| mutex.try_lock().is_some(),
    add: |counter| counter.add(1),
    read_sharded: |lock| {
        let pair = lock.read();
        assert_eq!(pair[0], pair[1]);
    },
    read_rcu: |cell| {
        let list = cell.read();
        assert!(list.iter().all(|&item| item == list.len() as u64));
    },
    while_reading: |map, work| {
        let _reading = map.get(&0).expect("the key is there");
        work();
    },
    drop_guard: |guard| drop(guard),
    push: |queue, item| queue.push(item).expect("the queue is open"),
    signal: |monitor, condition| {
        catch_unwind(AssertUnwindSafe(|| condition.signal(&mut monitor.enter()))).is_ok()
    },
    #[cfg(target_os = "linux")]
    unlock: |guard| drop(guard),
    #[cfg(target_os = "linux")]
    lock_briefly: |mutex| drop(mutex.lock()),
    #[cfg(target_os = "linux")]
    leak: |mutex| std::mem::forget(mutex.lock()),
};

//! One object, used through two copies of sync-kit at once.

use std::cell::Cell;
use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use std::{env, fs, thread};

use libloading::Library;
use sync_kit::collections::{BoundedQueue, BucketMap, SloppyCounter};
#[cfg(target_os = "linux")]
use sync_kit::shared;
use sync_kit::{Condition, Monitor, Rcu, ReentrantMutex, ShardedRwLock};
use sync_kit_plugin::{CALLS as HOST, Calls};

static PLUGIN: LazyLock<&Calls> = LazyLock::new(|| calls_of(Box::leak(Box::new(load(&built())))));

/// Whether the copies share the kernel's wait queues and thread ids. If not, a sleeper that the other copy
/// should have woken takes a quarter of a second to notice.
const SHARE_THE_KERNEL: bool = cfg!(all(target_os = "linux", not(sync_kit_portable)));

/// For work that makes threads sleep.
fn rounds(most: u64) -> u64 {
    if SHARE_THE_KERNEL { most } else { most / 200 }
}

fn built() -> PathBuf {
    env::current_exe().unwrap().with_file_name(format!("{DLL_PREFIX}sync_kit_plugin{DLL_SUFFIX}"))
}

/// A library that no other test keeps loaded.
fn copy_for(test: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{test}{DLL_SUFFIX}"));
    fs::copy(built(), &path).unwrap();
    path
}

fn load(path: &Path) -> Library {
    // SAFETY: it is this package's library.
    unsafe { Library::new(path).unwrap() }
}

fn calls_of(library: &Library) -> &Calls {
    // SAFETY: that is the symbol's type.
    unsafe { &**library.get::<*const Calls>(b"CALLS").unwrap() }
}

/// Two threads work through each copy.
fn through_both(work: impl Fn(&Calls) + Sync) {
    thread::scope(|scope| {
        [&HOST, *PLUGIN].repeat(2).into_iter().for_each(|calls| _ = scope.spawn(|| work(calls)));
    });
}

#[test]
fn a_reentrant_mutex_keeps_threads_apart_and_lets_its_holder_in() {
    let mutex = ReentrantMutex::new(Cell::new(0));
    through_both(|calls| (0..rounds(2_000)).for_each(|_| (calls.count_reentrantly)(&mutex)));
    let held = mutex.lock();
    through_both(|calls| assert!(!(calls.can_lock)(&mutex)));
    assert_eq!(held.get(), 4 * rounds(2_000));
    assert_eq!((PLUGIN.can_lock)(&mutex), SHARE_THE_KERNEL);
}

#[test]
fn a_counter_loses_no_add() {
    let counter = SloppyCounter::new();
    through_both(|calls| (0..2_000_000).for_each(|_| (calls.add)(&counter)));
    assert_eq!(counter.sum(), 8_000_000);
}

#[test]
fn readers_with_slots_see_only_whole_values() {
    let (lock, cell) = (ShardedRwLock::new([0; 2]), Rcu::new(Vec::new()));
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            for length in (1..50).cycle().take_while(|_| !is_done.load(Relaxed)) {
                lock.write().iter_mut().for_each(|half| *half = std::hint::black_box(length));
                cell.store(vec![length; length as usize]);
            }
        });
        through_both(|calls| {
            (0..rounds(50_000))
                .for_each(|_| ((calls.read_sharded)(&lock), (calls.read_rcu)(&cell)).0);
        });
        is_done.store(true, Relaxed);
    });
}

#[test]
fn a_second_read_of_a_map_passes_a_writer_through_the_other_copy() {
    for [outer, inner] in [[&HOST, *PLUGIN], [*PLUGIN, &HOST]] {
        let map = BucketMap::from_iter([(0, 0)]);
        (PLUGIN.drop_guard)(BucketMap::<_, _>::from_iter([(0, 0)]).get(&0).unwrap());
        let has_passed = AtomicBool::new(false);
        thread::scope(|scope| {
            (outer.while_reading)(&map, &|| {
                scope.spawn(|| map.insert(0, 1));
                thread::sleep(Duration::from_millis(50));
                (inner.while_reading)(&map, &|| has_passed.store(true, Relaxed));
            });
        });
        assert!(has_passed.into_inner() && map.remove(&0) == Some((0, 1)));
    }
}

#[test]
fn a_queue_delivers_each_item() {
    let (queue, each) = (BoundedQueue::new(2), rounds(1_000));
    thread::scope(|scope| {
        scope.spawn(|| {
            through_both(|calls| (1..=each).for_each(|item| (calls.push)(&queue, item)));
        });
        assert_eq!((0..4 * each).filter_map(|_| queue.pop()).sum::<u64>(), 2 * each * (each + 1));
    });
}

#[test]
fn a_condition_tells_apart_monitors_that_different_copies_have_numbered() {
    let pairs = [&HOST, *PLUGIN].map(|calls| {
        [(); 20].map(|()| {
            let (monitor, condition) = (Monitor::new(()), Condition::new());
            assert!((calls.signal)(&monitor, &condition));
            (monitor, condition)
        })
    });
    assert!(pairs[0].iter().all(|(monitor, _)| !(HOST.signal)(monitor, &pairs[1][10].1)));
    assert!((PLUGIN.signal)(&pairs[0][0].0, &pairs[0][0].1));
}

#[cfg(target_os = "linux")]
#[test]
fn a_guard_between_processes_can_be_dropped_through_the_other_copy() {
    let mutex = shared::Mutex::anonymous(0).unwrap();
    through_both(|calls| {
        let mut guard = mutex.lock().unwrap();
        *guard += 1;
        (calls.unlock)(guard);
    });
    assert_eq!(*mutex.lock().unwrap(), 4);
}

#[test]
fn a_plugin_that_is_loaded_again_numbers_monitors_anew() {
    let path = copy_for("reloaded");
    let [(_, condition), (other, _)] = [(); 2].map(|()| {
        let (monitor, condition) = (Monitor::new(()), Condition::new());
        assert!((calls_of(&load(&path)).signal)(&monitor, &condition));
        (monitor, condition)
    });
    assert!(!(HOST.signal)(&other, &condition));
}

#[cfg(target_os = "linux")]
#[test]
fn a_plugin_that_is_loaded_more_often_than_there_are_pthread_keys_leaves_some() {
    let (path, mutex) = (copy_for("often"), shared::Mutex::anonymous(0).unwrap());
    for _ in 0..1_100 {
        let library = load(&path);
        let work = || {
            (calls_of(&library).add)(&SloppyCounter::new());
            (calls_of(&library).lock_briefly)(&mutex);
        };
        thread::scope(|scope| scope.spawn(work).join().unwrap());
    }
    let mut key = 0;
    // SAFETY: the pointer is to a key, which is not used.
    assert_eq!(unsafe { libc::pthread_key_create(&raw mut key, None) }, 0);
}

#[cfg(target_os = "linux")]
#[test]
fn a_plugin_can_be_unloaded_by_a_thread_that_ends_as_a_holder() {
    thread_local!(static LIBRARY: Library = load(&copy_for("unloaded")));
    let mutex = shared::Mutex::anonymous(0).unwrap();
    let leak = || LIBRARY.with(|library| (calls_of(library).leak)(&mutex));
    thread::scope(|scope| scope.spawn(leak).join().unwrap());
    assert!(matches!(mutex.lock(), Err(shared::LockError::OwnerDied(_))));
}

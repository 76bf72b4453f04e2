//! Threads whose first use of the library is in the destructor of a pthread key, after thread-locals have been dropped.
//!
//! It is a program of its own, since it counts the heap and the threads' indices.

#![cfg(all(target_os = "linux", not(all(loom, feature = "loom"))))]

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::c_void;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{mem, thread};

use sync_kit::collections::{BucketMap, SloppyCounter};
use sync_kit::{Mutex, Rcu, ShardedRwLock, shared};

struct Live;

static BYTES: AtomicUsize = AtomicUsize::new(0);

/// The harness's main thread allocates while a test is starting, so it is left out.
fn counted(layout: Layout) -> usize {
    // SAFETY: neither call takes an argument.
    let is_main = unsafe { libc::syscall(libc::SYS_gettid) == libc::syscall(libc::SYS_getpid) };
    if is_main { 0 } else { layout.size() }
}

// SAFETY: every call is passed on to the system's allocator.
unsafe impl GlobalAlloc for Live {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        BYTES.fetch_add(counted(layout), Relaxed);
        // SAFETY: the caller's promise is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        BYTES.fetch_sub(counted(layout), Relaxed);
        // SAFETY: the caller's promise is the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Live = Live;

type Work<'a> = &'a (dyn Fn() + Sync);

/// Runs `work` at the very end of each of so many `threads`, one after the other.
fn in_key_destructors(threads: usize, work: Work<'_>) {
    extern "C" fn call(work: *mut c_void) {
        // SAFETY: it is the address of `work`, which outlives the thread.
        (unsafe { *work.cast::<Work<'_>>() })();
    }

    let mut key = 0;
    // SAFETY: the key is made before it is used, and deleted after its threads have been joined.
    unsafe {
        assert_eq!(libc::pthread_key_create(&raw mut key, Some(call)), 0);
        let set = || libc::pthread_setspecific(key, (&raw const work).cast());
        (0..threads)
            .for_each(|_| assert_eq!(thread::scope(|scope| scope.spawn(set).join().unwrap()), 0));
        libc::pthread_key_delete(key);
    }
}

/// A thread that has an index keeps a small add to a new counter in its slot.
fn has_an_index() -> bool {
    let counter = SloppyCounter::new();
    counter.add(1);
    counter.get() == 0
}

fn they_leave_no_index_and_no_memory_behind() {
    let (cell, lock, map, mutex) =
        (Rcu::new(0), ShardedRwLock::new(0), BucketMap::new(), Mutex::new(0));
    let work = || {
        *mutex.lock() += *cell.read() + *lock.read() + u32::from(has_an_index());
        map.insert(0, 0);
    };
    in_key_destructors(2, &work);
    let before = BYTES.load(Relaxed);
    in_key_destructors(600, &work);
    assert_eq!((BYTES.load(Relaxed), mutex.into_inner()), (before, 602));
    assert!(thread::spawn(has_an_index).join().unwrap());
}

fn a_guard_that_they_leak_is_cut_off() {
    let (mutex, address) = (shared::Mutex::anonymous(0_u8).unwrap(), AtomicUsize::new(0));
    let leak = || {
        let mut guard = mutex.lock().unwrap();
        address.store((&raw mut *guard).expose_provenance(), Relaxed);
        mem::forget(guard);
    };
    in_key_destructors(1, &leak);
    let Err(shared::LockError::OwnerDied(repair)) = mutex.lock() else { panic!("nobody was told") };
    assert_ne!((&raw const *repair).addr(), address.into_inner());
}

#[test]
fn threads_that_begin_in_a_key_destructor_are_cleaned_up() {
    thread::spawn(they_leave_no_index_and_no_memory_behind).join().unwrap();
    a_guard_that_they_leak_is_cut_off();
}

//! Locking, waiting and waking under a seccomp filter that suits std's locks. This is a program of its
//! own because the filter kills the whole process, in which nothing else must have run.

#![cfg(target_os = "linux")]
#![cfg(not(all(loom, feature = "loom")))]
#![cfg(not(any(feature = "deadlock_detection", feature = "lock_order", feature = "profile")))]

#[allow(dead_code, reason = "shared with the other test programs")]
mod support;

use std::thread;
use std::time::{Duration, Instant};

use support::{kernel, on_threads, watched};
use sync_kit::collections::{BoundedQueue, BucketMap, TwoLockQueue};
use sync_kit::*;

const THREADS: usize = 4;
const BRIEFLY: Duration = Duration::from_micros(200);

/// What std's locks and the allocator call, and the end of a thread.
const CALLS: [libc::c_long; 11] = [
    libc::SYS_sched_yield,
    libc::SYS_clock_gettime,
    libc::SYS_brk,
    libc::SYS_mmap,
    libc::SYS_mprotect,
    libc::SYS_mremap,
    libc::SYS_munmap,
    libc::SYS_madvise,
    libc::SYS_rt_sigprocmask,
    libc::SYS_sigaltstack,
    libc::SYS_exit,
];

/// Holds `guard` for long enough that the others sleep, and starve.
fn dawdle<G>(guard: G) -> G {
    let end = Instant::now() + 5 * BRIEFLY;
    while Instant::now() < end {
        thread::yield_now();
    }
    guard
}

/// Runs `step` over and over on several threads, each under the filter.
fn contend(step: impl Fn(usize) + Sync) {
    on_threads(THREADS, |index| {
        // The wait table watches for a `fork`.
        let portable = cfg!(sync_kit_portable).then_some(libc::SYS_getpid);
        kernel::allow_only(&[&CALLS, portable.as_slice()].concat());
        (0..20).for_each(|_| step(index));
    });
}

fn contend_for<R: lock_api::RawMutex + Sync>() {
    let count = lock_api::Mutex::<R, _>::new(0);
    contend(|_| *dawdle(count.lock()) += 1);
    assert_eq!(count.into_inner(), 20 * THREADS);
}

#[test]
fn no_call_is_made_that_stds_locks_do_not_make() {
    watched(|| {
        contend_for::<RawMutex>();
        contend_for::<RawFairMutex>();
        contend_for::<spin::RawTasMutex>();
        contend_for::<spin::RawTtasMutex>();
        contend_for::<spin::RawTicketMutex>();
        contend_for::<spin::RawMcsMutex>();

        let (turn, changed) = (Mutex::new(0), Condvar::new());
        contend(|index| {
            turn.try_lock_for(BRIEFLY).into_iter().for_each(MutexGuard::unlock_fair);
            let mut turn = turn.lock();
            changed.wait_for(&mut turn, BRIEFLY);
            changed.wait_while(&mut turn, |turn| *turn % THREADS != index);
            changed.notify_all();
            *dawdle(turn) += 1;
        });
        let turn = Monitor::new(0);
        contend(|index| *dawdle(turn.enter_when(|turn| *turn % THREADS == index)) += 1);

        let (plain, sharded) = (RwLock::new(()), ShardedRwLock::new(()));
        contend(|index| match index {
            0 => drop(dawdle(plain.write())),
            1 => drop(dawdle(RwLockUpgradableReadGuard::upgrade(plain.upgradable_read()))),
            2 => drop(plain.try_write_for(BRIEFLY)),
            _ => drop(dawdle(plain.read())),
        });
        let cell = Rcu::new(0);
        contend(|index| {
            (0..20_000).for_each(|_| drop((plain.read(), sharded.read(), cell.read())));
            drop((plain.try_write(), sharded.try_write()));
            cell.store(index);
        });
        contend(|index| match index {
            0 => drop(dawdle(sharded.write())),
            _ => drop(dawdle(sharded.read())),
        });

        let (semaphore, barrier, once) = (Semaphore::new(2), Barrier::new(THREADS), Once::new());
        contend(|index| {
            once.call_once(|| _ = dawdle(index));
            drop(dawdle(semaphore.acquire_many(1 + index % 2)));
            barrier.wait();
        });

        let (bounded, unbounded, map) =
            (BoundedQueue::new(1), TwoLockQueue::new(), BucketMap::new());
        contend(|index| {
            match index % 2 {
                0 => bounded.push(()).unwrap(),
                _ => unbounded.push(dawdle(bounded.pop())),
            }
            *dawdle(map.entry(()).or_insert(0)) += 1;
        });
        assert_eq!((unbounded.len(), map.remove(&()).is_some()), (10 * THREADS, true));
    });
}

#[test]
fn a_downgrade_never_yields_to_a_thread_that_tries_the_lock() {
    watched(|| {
        let lock = RwLock::new(());
        on_threads(2, |index| {
            let mut calls = CALLS.to_vec();
            calls.retain(|&call| call != libc::SYS_sched_yield);
            kernel::allow_only(&calls);
            for _ in 0..500_000 {
                match index {
                    0 => drop(lock.try_upgradable_read()),
                    _ => drop(lock.try_write().map(RwLockWriteGuard::downgrade_to_upgradable)),
                }
            }
        });
    });
}

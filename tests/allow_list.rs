//! Locking, waiting and waking under a seccomp filter that suits std's locks. This is a program of its
//! own because the filter kills the whole process, in which nothing else must have run.

#![cfg(target_os = "linux")]
#![cfg(not(all(loom, feature = "loom")))]
#![cfg(not(any(feature = "deadlock_detection", feature = "lock_order", feature = "profile")))]

#[allow(dead_code, reason = "shared with the other test programs")]
mod support;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use support::{kernel, on_threads, watched};
use sync_kit::collections::{BoundedQueue, BucketMap, TwoLockQueue};
use sync_kit::*;

const THREADS: usize = 4;
const BRIEFLY: Duration = Duration::from_micros(200);

/// What std's locks and the allocator call, and the end of a thread.
const CALLS: [libc::c_long; 10] = [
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
    while Instant::now() < end {}
    guard
}

/// Runs `step` over and over on several threads, each under the filter.
fn contend(step: impl Fn(usize) + Sync) {
    contend_with(&[], step);
}

fn contend_with(more_calls: &[libc::c_long], step: impl Fn(usize) + Sync) {
    on_threads(THREADS, |index| {
        // The wait table watches for a `fork`, and does without fine timers.
        let portable = [libc::SYS_getpid, libc::SYS_sched_yield];
        let portable = if cfg!(sync_kit_portable) { &portable[..] } else { &[] };
        kernel::allow_only(&[&CALLS, portable, more_calls].concat());
        (0..20).for_each(|_| step(index));
    });
}

fn contend_for<R: lock_api::RawMutex + Sync>(more_calls: &[libc::c_long]) {
    let count = lock_api::Mutex::<R, _>::new(0);
    contend_with(more_calls, |_| *dawdle(count.lock()) += 1);
    assert_eq!(count.into_inner(), 20 * THREADS);
}

#[test]
fn no_call_is_made_that_stds_locks_do_not_make() {
    watched(|| {
        contend_for::<RawMutex>(&[]);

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

        let (unbounded, map) = (TwoLockQueue::new(), BucketMap::new());
        contend(|index| {
            unbounded.push(index);
            *dawdle(map.entry(()).or_insert(0)) += 1;
        });
        assert_eq!((unbounded.len(), map.remove(&()).is_some()), (20 * THREADS, true));
    });
}

#[test]
fn the_spin_locks_and_the_fair_mutex_add_only_a_yield() {
    watched(|| {
        let yields = &[libc::SYS_sched_yield];
        contend_for::<RawFairMutex>(yields);
        contend_for::<spin::RawTasMutex>(yields);
        contend_for::<spin::RawTtasMutex>(yields);
        contend_for::<spin::RawTicketMutex>(yields);
        contend_for::<spin::RawMcsMutex>(yields);
    });
}

/// std's channel yields too.
#[test]
fn the_channel_and_the_bounded_queue_add_only_a_yield() {
    watched(|| {
        let (queue, (_sender, idle)) = (BoundedQueue::new(1), channel::unbounded::<()>());
        let channels = [channel::bounded(0), channel::bounded(1), channel::unbounded()];
        contend_with(&[libc::SYS_sched_yield], |index| {
            if index % 2 == 0 {
                queue.push(()).unwrap();
                return channels.iter().for_each(|(sender, _)| sender.send(()).unwrap());
            }
            dawdle(queue.pop()).unwrap();
            for (_, receiver) in &channels {
                if index == 1 {
                    receiver.recv().unwrap();
                } else {
                    channel::select! {
                        recv(receiver) -> item => item.unwrap(),
                        recv(idle) -> _ => unreachable!(),
                    }
                }
            }
        });
    });
}

/// Beside a busy thread a yield lasts for a time slice, which is many times such a timeout.
#[test]
fn no_timed_wait_yields() {
    watched(|| {
        let (mutex, fair, rwlock) = (Mutex::new(()), FairMutex::new(()), RwLock::new(()));
        let (condvar, monitor, queue) = (Condvar::new(), Monitor::new(()), BoundedQueue::new(1));
        let semaphores = [Semaphore::new(1), Semaphore::new_fair(1)];
        let channels = [channel::bounded(0), channel::bounded(1)];
        let timeouts = AtomicUsize::new(0);
        let count = |is_in_time: bool| timeouts.fetch_add((!is_in_time).into(), Relaxed);
        contend(|_| {
            count(mutex.try_lock_for(BRIEFLY).map(dawdle).is_some());
            count(fair.try_lock_for(BRIEFLY).map(dawdle).is_some());
            count(rwlock.try_write_for(BRIEFLY).map(dawdle).is_some());
            count(rwlock.try_read_for(BRIEFLY).is_some());
            for semaphore in &semaphores {
                count(semaphore.try_acquire_for(BRIEFLY).map(dawdle).is_some());
            }
            count(!condvar.wait_for(&mut mutex.lock(), BRIEFLY).timed_out());
            count(monitor.try_enter_when_for(|()| false, BRIEFLY).is_some());
            count(queue.try_pop_for(BRIEFLY).is_ok_and(|()| true));
            for (_, receiver) in &channels {
                count(receiver.recv_timeout(BRIEFLY).is_ok_and(|()| true));
                count(channel::select! { recv(receiver) -> _ => true, default(BRIEFLY) => false });
            }
        });
        assert!(timeouts.into_inner() >= 3 * 20 * THREADS);
    });
}

#[test]
fn a_downgrade_never_yields_to_a_thread_that_tries_the_lock() {
    watched(|| {
        let lock = RwLock::new(());
        on_threads(2, |index| {
            kernel::allow_only(&CALLS);
            for _ in 0..500_000 {
                match index {
                    0 => drop(lock.try_upgradable_read()),
                    _ => drop(lock.try_write().map(RwLockWriteGuard::downgrade_to_upgradable)),
                }
            }
        });
    });
}

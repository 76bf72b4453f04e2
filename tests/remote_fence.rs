//! `Rcu` and `ShardedRwLock` once their readers leave their fences to `membarrier`. This is a program
//! of its own because it forks, and each child needs a process in which nothing was refused yet.

#![cfg(not(all(loom, feature = "loom")))]
#![cfg(not(any(feature = "deadlock_detection", feature = "lock_order", feature = "profile")))]

#[allow(dead_code, reason = "shared with the other test programs")]
mod support;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::thread::sched_getaffinity;
use support::{kernel, on_threads, panic_message};
use sync_kit::{Rcu, ShardedRwLock};

/// Reads enough to be excused from fences.
const STREAK: usize = 20_000;

trait Count: Default + Sync {
    fn get(&self) -> u32;
    fn bump(&self);

    fn read_a_lot(&self) -> u32 {
        (0..STREAK).map(|_| self.get()).max().unwrap()
    }
}

fn whole(parts: &[u32]) -> u32 {
    assert!(parts.iter().all(|&part| part as usize == parts.len()), "a torn or freed value");
    parts.len() as u32
}

fn next(parts: &[u32]) -> Vec<u32> {
    vec![whole(parts) + 1; parts.len() + 1]
}

impl Count for Rcu<Vec<u32>> {
    fn get(&self) -> u32 {
        whole(&self.read())
    }

    fn bump(&self) {
        self.update(|old| next(old));
    }
}

impl Count for ShardedRwLock<Vec<u32>> {
    fn get(&self) -> u32 {
        whole(&self.read())
    }

    fn bump(&self) {
        let mut parts = self.write();
        *parts = next(&parts);
    }
}

fn rare_writes_beside_readers(count: &impl Count) {
    let (start, done) = (count.get(), AtomicBool::new(false));
    on_threads(3, |index| {
        if index == 0 {
            for step in 0..20 {
                assert_eq!(count.read_a_lot(), start + step);
                count.bump();
            }
            done.store(true, Relaxed);
        }
        while !done.load(Relaxed) {
            count.get();
        }
    });
    assert_eq!(count.get(), start + 20);
}

fn in_a_child(name: &str, check: impl FnOnce()) {
    let holds = kernel::holds_in_a_child(|| {
        check();
        true
    });
    assert!(holds, "{name}");
}

fn refuse_both() {
    kernel::refuse(libc::SYS_membarrier);
    kernel::refuse(libc::SYS_sched_setaffinity);
}

fn every_case<C: Count>() {
    in_a_child("refused from the start", || {
        refuse_both();
        rare_writes_beside_readers(&C::default());
    });
    let count = C::default();
    rare_writes_beside_readers(&count);
    count.read_a_lot();
    in_a_child("after fork", || rare_writes_beside_readers(&count));
    in_a_child("refused late", || {
        let cpus = sched_getaffinity(None).unwrap();
        kernel::refuse(libc::SYS_membarrier);
        count.bump();
        assert_eq!(sched_getaffinity(None).unwrap(), cpus);
        kernel::refuse(libc::SYS_sched_setaffinity);
        rare_writes_beside_readers(&count);
    });
    in_a_child("both refused late", || {
        refuse_both();
        for _ in 0..2 {
            assert!(panic_message(|| count.bump()).contains("membarrier and sched_setaffinity"));
            assert_eq!(count.get(), 20);
        }
    });
    in_a_child("frequent writes interrupt nobody", || {
        count.bump();
        refuse_both();
        for _ in 0..100 {
            (0..1_000).for_each(|_| _ = count.get());
            count.bump();
        }
    });
}

#[test]
fn writes_are_right_whatever_the_kernel_refuses() {
    every_case::<Rcu<Vec<u32>>>();
    every_case::<ShardedRwLock<Vec<u32>>>();
}

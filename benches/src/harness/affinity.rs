//! Keeps a thread on one CPU for a while.

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

/// Holds the calling thread on one CPU until dropped. Threads that it starts meanwhile stay there.
#[derive(Debug)]
pub struct Pinned {
    allowed: CpuSet,
}

impl Pinned {
    /// Counts round and round the CPUs that the thread may use.
    ///
    /// # Panics
    /// If the kernel refuses.
    pub fn to_nth_cpu(index: usize) -> Self {
        let allowed = sched_getaffinity(None).expect("sched_getaffinity");
        let cpus: Vec<_> = (0..CpuSet::MAX_CPU).filter(|&cpu| allowed.is_set(cpu)).collect();
        let mut home = CpuSet::new();
        home.set(cpus[index % cpus.len()]);
        move_to(&home);
        Self { allowed }
    }
}

impl Drop for Pinned {
    fn drop(&mut self) {
        move_to(&self.allowed);
    }
}

fn move_to(cpus: &CpuSet) {
    sched_setaffinity(None, cpus).expect("sched_setaffinity");
}

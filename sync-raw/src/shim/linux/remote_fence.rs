//! A pair of fences of which one side costs nothing, because the other makes every thread of the
//! process execute a real one.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, compiler_fence, fence};

use rustix::io::Errno;
use rustix::thread::{
    CpuSet, MembarrierCommand, membarrier, membarrier_query, sched_getaffinity, sched_setaffinity,
};

static WAS_REFUSED: AtomicBool = AtomicBool::new(false);
static IS_REGISTERED: AtomicBool = AtomicBool::new(false);

/// After how many real fences in a row a thread should think of leaving them out: about as many as
/// one [`impose`] costs.
#[inline]
pub fn break_even() -> u32 {
    8_192
}

/// Whether the kernel offers the cheap way to [`impose`]. It asks each time, as a seccomp filter can
/// arrive at any time.
pub fn is_offered() -> bool {
    if !WAS_REFUSED.load(Relaxed)
        && !membarrier_query().contains_command(MembarrierCommand::PrivateExpedited)
    {
        WAS_REFUSED.store(true, Relaxed);
    }
    !WAS_REFUSED.load(Relaxed)
}

/// A full fence towards [`impose`], and towards nothing else.
#[inline]
pub fn expect() {
    compiler_fence(SeqCst);
}

/// Does the part of [`impose`] that takes milliseconds, once in a process. Call it with no lock held.
#[cold]
pub fn prepare() {
    if !IS_REGISTERED.load(Relaxed) {
        let _ = register();
    }
}

/// By the time this succeeds, every thread of the process has passed a full fence.
#[cold]
pub fn impose() -> Result<(), Errno> {
    let interrupt = || membarrier(MembarrierCommand::PrivateExpedited);
    interrupt().or_else(|_| register().and_then(|()| interrupt())).or_else(|_| {
        WAS_REFUSED.store(true, Relaxed);
        visit_every_cpu()
    })
}

fn register() -> Result<(), Errno> {
    membarrier(MembarrierCommand::RegisterPrivateExpedited)?;
    IS_REGISTERED.store(true, Relaxed);
    Ok(())
}

/// To run this thread on a CPU the kernel must switch out whatever ran there, which is a full fence.
fn visit_every_cpu() -> Result<(), Errno> {
    let home = sched_getaffinity(None)?;
    fence(SeqCst);
    let visited = (0..CpuSet::MAX_CPU).try_for_each(|cpu| {
        let mut only = CpuSet::new();
        only.set(cpu);
        // `EINVAL` is for a CPU that is absent or outside this thread's cpuset. None of `home` is
        // either. A reader in another cpuset has only the length of this loop to drain its stores.
        sched_setaffinity(None, &only).or_else(|errno| {
            if errno == Errno::INVAL && !home.is_set(cpu) { Ok(()) } else { Err(errno) }
        })
    });
    fence(SeqCst);
    sched_setaffinity(None, &home).and(visited)
}

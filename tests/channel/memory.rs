//! Memory stays in proportion to what is in a channel now.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::time::Duration;

use sync_kit::channel::{bounded, select, unbounded};

use crate::kinds;
use crate::support::panic_message;
use crate::tasks::waiting;

struct Metered;

thread_local!(static IN_USE: Cell<isize> = const { Cell::new(0) });

/// Runs `call` with the signal of `kernel::pause` blocked. A thread that was paused inside the C
/// library's allocator would keep its lock, which on musl every other thread needs.
#[cfg(target_os = "linux")]
fn unpaused<R>(call: impl FnOnce() -> R) -> R {
    // SAFETY: zeroes are an empty set, and each pointer is to a whole set.
    unsafe {
        let [mut pause, mut before]: [libc::sigset_t; 2] = std::mem::zeroed();
        libc::sigaddset(&raw mut pause, libc::SIGUSR2);
        libc::pthread_sigmask(libc::SIG_BLOCK, &raw const pause, &raw mut before);
        let result = call();
        libc::pthread_sigmask(libc::SIG_SETMASK, &raw const before, std::ptr::null_mut());
        result
    }
}

#[cfg(not(target_os = "linux"))]
fn unpaused<R>(call: impl FnOnce() -> R) -> R {
    call()
}

// SAFETY: every call is passed on to the system's allocator.
unsafe impl GlobalAlloc for Metered {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        IN_USE.set(IN_USE.get().wrapping_add_unsigned(layout.size()));
        // SAFETY: the caller's promise is the same.
        unpaused(|| unsafe { System.alloc(layout) })
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        IN_USE.set(IN_USE.get().wrapping_sub_unsigned(layout.size()));
        // SAFETY: the caller's promise is the same.
        unpaused(|| unsafe { System.dealloc(pointer, layout) });
    }
}

#[global_allocator]
static ALLOCATOR: Metered = Metered;

/// How many more bytes this thread has in use after `work`.
fn kept_by(work: impl FnOnce()) -> isize {
    let before = IN_USE.get();
    work();
    IN_USE.get() - before
}

#[test]
fn an_unbounded_channel_gives_its_memory_back_after_a_burst() {
    let (sender, receiver) = unbounded();
    let burst = || (0..200_000_u64).for_each(|item| sender.send(item).unwrap());
    assert!(kept_by(|| (burst(), assert!(receiver.try_iter().eq(0..200_000))).0) < 10_000);
    assert!(kept_by(|| (burst(), drop(receiver)).0) < 1_000);
}

#[test]
fn a_channel_that_is_dropped_leaves_nothing() {
    let use_each = || {
        for (sender, receiver) in kinds() {
            drop(waiting(receiver.recv_async()));
            (0..5_000).for_each(|item| drop(sender.try_send(Box::new(item))));
        }
    };
    assert_eq!(kept_by(use_each), 0);
}

#[test]
fn selects_that_time_out_and_futures_that_are_dropped_leave_no_waiter() {
    // The profile would store the stacks of these waits, and grow its table on the metered thread.
    #[cfg(feature = "profile")]
    let _resume = {
        sync_kit::profile::stop_sampling();
        crate::OnDrop(sync_kit::profile::start_sampling)
    };
    for (_sender, receiver) in kinds::<()>() {
        let _first = waiting(receiver.recv_async());
        let churn = || {
            for _ in 0..500 {
                select! { recv(receiver) -> _ => unreachable!(), default(Duration::from_micros(30)) => {} }
                drop(waiting(receiver.recv_async()));
            }
        };
        let kept = kept_by(churn);
        assert!(kept < 1_000, "{kept} bytes");
    }
}

#[test]
fn any_capacity_works_at_once_or_is_refused_at_once() {
    let (sender, receiver) = bounded(usize::MAX);
    (0..1_000).for_each(|_| sender.send(()).unwrap());
    assert_eq!((receiver.recv(), sender.len(), sender.capacity()), (Ok(()), 999, Some(usize::MAX)));
    for capacity in [usize::MAX, usize::try_from(1_u64 << 58).unwrap_or(usize::MAX)] {
        assert_eq!(
            panic_message(|| bounded::<u32>(capacity)),
            "no memory for a channel of that capacity"
        );
    }
}

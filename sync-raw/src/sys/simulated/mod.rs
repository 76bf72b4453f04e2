//! The back end for a simulated machine with virtual time, chosen by `--cfg sync_kit_simulated`.
//!
//! It simulates nothing itself. It reports each step of an algorithm to a [`Simulator`], whose
//! threads are coroutines on one OS thread. The workspace's `simulator` crate has the
//! implementations.
//!
//! This file has that trait, the clock and the scheduling calls. Then read `event` (what is
//! reported about memory), `atomic` and `cell` (which report it), `futex`, and `locals` (statics
//! and thread-locals).

pub mod atomic;
mod cell;
mod event;
pub(crate) mod futex;
mod locals;

use std::num::NonZeroUsize;
use std::panic::Location;
use std::ptr::NonNull;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

pub use atomic::assert_unshared;
pub use cell::{Cell, UnsafeCell, empty_cells};
pub use event::Event;
pub use locals::{Lazy, LocalKey};

pub use super::native::*;
use crate::sys::Waited;
pub use crate::{
    simulated_static as const_static, simulated_static as lazy_static,
    simulated_thread_local as thread_local,
};

pub mod advisory {
    pub use super::atomic::AtomicU64;
    pub use super::{LocalKey, thread_local};
}

/// What a thread is about to do at an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Load,
    Store,
    /// An atomic read-modify-write, whether or not it changes anything.
    Update,
    Prefetch,
    PrefetchForWrite,
}

/// What takes time without touching memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Fence,
    Pause,
    Yield,
    ReadClock,
}

/// The simulated machine. Any of these methods may run other threads before it returns.
pub trait Simulator {
    /// Charges the running thread for an access. Returns at the virtual time at which the access
    /// takes effect.
    fn access(&self, address: usize, access: Access);
    fn step(&self, step: Step);
    /// Reports an operation made at `_site` in the source. For a load, it may return a stale value,
    /// which the load then returns in place of the newest.
    fn observe(&self, _address: usize, _: Event, _site: &'static Location<'static>) -> Option<u64> {
        None
    }
    /// A futex wait: sleeps on `address` if `is_unchanged()`, for at most `limit`.
    fn wait(
        &self,
        address: usize,
        is_unchanged: &dyn Fn() -> bool,
        limit: Option<Duration>,
    ) -> Waited;
    /// A futex wake. Returns how many sleepers it woke.
    fn wake(&self, address: usize, at_most: usize, site: &'static Location<'static>) -> usize;
    /// The running thread's clock.
    fn elapsed(&self) -> Duration;
    /// A small number for the running thread.
    fn thread(&self) -> usize;
    fn cores(&self) -> NonZeroUsize;
    /// A number for `address`, which is the same in every run.
    fn stable_address(&self, address: usize) -> usize;
    /// Whether light fences are full fences, as on the portable back end. If not, they are left
    /// out, and waiters make up for that with timed sleeps (re-checks).
    fn has_full_fences(&self) -> bool {
        false
    }
    /// The most entries in a table that is sized for the machine.
    fn longest_table(&self) -> usize {
        usize::MAX
    }
}

std::thread_local! {
    static SIMULATOR: std::cell::Cell<Option<NonNull<dyn Simulator>>> = const { std::cell::Cell::new(None) };
}

/// Runs `simulation`, with statics and thread-locals of its own. No lock may outlive the call.
///
/// # Panics
///
/// If a simulation is already running on this OS thread.
pub fn run_on<R>(simulator: &(impl Simulator + 'static), simulation: impl FnOnce() -> R) -> R {
    struct End;

    impl Drop for End {
        fn drop(&mut self) {
            locals::clear();
            SIMULATOR.set(None);
        }
    }

    assert!(SIMULATOR.get().is_none(), "a simulation is running already");
    SIMULATOR.set(Some(NonNull::from(simulator as &dyn Simulator)));
    let _end = End;
    simulation()
}

#[inline]
fn with<R>(call: impl FnOnce(&dyn Simulator) -> R) -> R {
    let simulator = SIMULATOR.get().expect("this build's locks work only inside a simulation");
    // SAFETY: `SIMULATOR` is set only while `run_on` borrows the simulator that it points to.
    call(unsafe { simulator.as_ref() })
}

#[inline]
fn access<T>(place: &T, access: Access) {
    with(|simulator| simulator.access(std::ptr::from_ref(place).addr(), access));
}

pub const THREAD_LOCALS_STAY: bool = true;

pub fn now() -> Instant {
    with(|simulator| simulator.step(Step::ReadClock));
    free_now()
}

/// Reads the clock without charging the thread for the read.
fn free_now() -> Instant {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    *START + with(|simulator| simulator.elapsed())
}

pub fn nanos() -> u64 {
    with(|simulator| simulator.step(Step::ReadClock));
    with(|simulator| simulator.elapsed()).as_nanos() as u64
}

pub fn spin_loop() {
    with(|simulator| simulator.step(Step::Pause));
}

pub fn yield_now() {
    with(|simulator| simulator.step(Step::Yield));
}

pub fn prefetch(address: usize) {
    with(|simulator| simulator.access(address, Access::Prefetch));
}

pub fn prefetch_for_write(address: usize) {
    with(|simulator| simulator.access(address, Access::PrefetchForWrite));
}

#[track_caller]
pub fn load_own(word: &atomic::AtomicU32) -> u32 {
    word.load(atomic::Ordering::Relaxed)
}

#[track_caller]
pub fn load_guarded(flag: &atomic::AtomicBool) -> bool {
    flag.load(atomic::Ordering::Relaxed)
}

#[track_caller]
pub fn light_fence() {
    if !needs_rechecks() {
        atomic::fence(atomic::Ordering::SeqCst);
    }
}

pub fn needs_rechecks() -> bool {
    !with(|simulator| simulator.has_full_fences())
}

pub fn table_length(wanted: usize) -> usize {
    wanted.min(with(|simulator| simulator.longest_table()))
}

#[cfg(target_os = "linux")]
pub(crate) fn thread_number() -> u32 {
    thread_address().get() as u32
}

pub fn cores() -> NonZeroUsize {
    with(|simulator| simulator.cores())
}

pub fn hash_key(address: usize) -> usize {
    with(|simulator| simulator.stable_address(address))
}

pub fn thread_address() -> NonZeroUsize {
    NonZeroUsize::MIN.saturating_add(with(|simulator| simulator.thread()))
}

pub(crate) fn thread_identity() -> Option<(u32, usize)> {
    None
}

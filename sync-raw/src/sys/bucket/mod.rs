//! One bucket of the portable back end's wait table: a futex made of a mutex and condvars.
//!
//! Read this file first; `sleepers.rs` is only the linked list. The bucket's mutex guards both
//! parts of the state:
//!
//! - `sleepers` lists the sleeping threads, oldest first, each with the address of its word. A
//!   thread adds itself in `wait`. A waking thread removes it, and that removal is what counts as
//!   the wake. A thread that returns for any other reason removes itself.
//! - `taken` says which *seats* are in use. A seat is one of the condvars that the bucket owns. A
//!   sleeper sets its seat's bit before it sleeps, and clears it before it returns.
//!
//! The race to close is a wake between a sleeper's comparison and its sleep:
//!
//! 1. The sleeper locks the bucket, and finds its word unchanged.
//! 2. Another thread changes the word, and calls `wake`.
//! 3. `wake` must lock the bucket, which the sleeper releases only once it is listed and waiting on
//!    its condvar. So `wake` finds it. Had `wake` locked first, the sleeper would have seen the new
//!    word.
//!
//! Each sleeper has a condvar to itself, so a wake disturbs no other thread. A seat outlives its
//! sleeper, so it can be notified after the bucket is unlocked, and the woken thread does not block
//! on the mutex. When all seats are taken, a sleeper uses a condvar on its own stack, which must be
//! notified before the unlock.
//!
//! A wake can fail to reach the bucket: another copy of this crate has its own table, and a signal
//! handler cannot wait for the mutex. So each sleeper also checks its word periodically.

mod sleepers;

use std::ptr::NonNull;
use std::time::{Duration, Instant};

pub use sleepers::Rank;
use sleepers::{Seat, Sleeper, Sleepers};

use crate::sys::backend::blocking::{Condvar, Guard, Mutex};
use crate::sys::{self, Waited};
use crate::{const_fn, unwind::abort_on_unwind};

/// The time until a sleeper's first periodic check. The interval then grows fourfold, up to
/// [`LONGEST_INTERVAL`], so that an idle program stays idle.
const FIRST_INTERVAL: Duration = Duration::from_millis(250);
const LONGEST_INTERVAL: Duration = Duration::from_secs(4);

/// A set of a bucket's seats.
#[derive(Clone, Copy, Debug)]
struct Seats(u32);

impl Seats {
    const NONE: Self = Self(0);
    const ALL: Self = Self(u32::MAX);

    fn has(self, seat: usize) -> bool {
        self.0 & 1 << seat != 0
    }

    fn toggle(&mut self, seat: usize) {
        self.0 ^= 1 << seat;
    }
}

#[derive(Debug)]
struct State {
    sleepers: Sleepers,
    taken: Seats,
}

#[derive(Debug)]
pub struct Bucket<const SEATS: usize> {
    state: Mutex<State>,
    seats: [Condvar; SEATS],
}

impl<const SEATS: usize> Bucket<SEATS> {
    const_fn! {
        #[allow(clippy::new_without_default, reason = "only ever built in constants")]
        pub const fn new() -> Self {
            const { assert!(SEATS <= u32::BITS as usize) };
            Self {
                state: Mutex::new(State { sleepers: Sleepers::NONE, taken: Seats::NONE }),
                seats: sys::array!(Condvar::new()),
            }
        }
    }

    /// Sleeps until a wake at `address`, until `deadline`, or until `is_unchanged` returns false.
    ///
    /// A periodic check can make a sleeper return where a real futex would have left it asleep in
    /// the queue. `rank` is then set to the sleeper's position. Passing it to the next call puts
    /// the sleeper back in that position.
    pub fn wait(
        &self,
        address: usize,
        is_unchanged: impl Fn() -> bool,
        deadline: Option<Instant>,
        rank: &mut Option<Rank>,
    ) -> Waited {
        let mut state = self.state.lock();
        if !is_unchanged() {
            return Waited::Interrupted;
        }
        let own = Condvar::new();
        let free = (0..SEATS).find(|&seat| !state.taken.has(seat));
        let (seat, condvar) = match free {
            Some(seat) => (Seat::Fixed(seat), &self.seats[seat]),
            None => (Seat::Own(NonNull::from(&own)), &own),
        };
        let place = rank.take().unwrap_or_else(|| state.sleepers.next_rank());
        let sleeper = Sleeper::new(address, place, seat);
        let waited = abort_on_unwind(|| {
            free.into_iter().for_each(|seat| state.taken.toggle(seat));
            // SAFETY: `sleeper` is new, so it is in no list. This closure neither returns nor
            // unwinds while `sleeper` is listed.
            unsafe { state.sleepers.insert(&sleeper) };
            let (mut state, waited) = sleep(state, &sleeper, condvar, is_unchanged, deadline);
            if sleeper.is_listed() {
                // SAFETY: `sleeper` is listed, and this is the only list that it has been in.
                unsafe { state.sleepers.remove(&sleeper) };
            }
            free.into_iter().for_each(|seat| state.taken.toggle(seat));
            waited
        });
        *rank = (waited == Waited::Interrupted).then_some(place);
        waited
    }

    /// Wakes up to `at_most` sleepers at `address`, oldest first, and returns how many it woke.
    pub fn wake(&self, address: usize, at_most: usize) -> usize {
        self.wake_locked(self.state.lock(), address, at_most)
    }

    /// Like [`wake`](Self::wake), for a thread that may already hold the bucket's mutex, as in a
    /// signal handler.
    ///
    /// If it cannot get the mutex it returns 0, after notifying every seat so that those sleepers
    /// check their words. Sleepers with no seat notice at their next periodic check.
    pub fn wake_without_waiting(&self, address: usize, at_most: usize) -> usize {
        let Some(state) = self.state.try_lock() else {
            self.notify(Seats::ALL);
            return 0;
        };
        self.wake_locked(state, address, at_most)
    }

    /// Whether the thread with this [`sys::thread_address`] sleeps here.
    pub fn has_sleeper(&self, thread: usize) -> bool {
        self.state.lock().sleepers.iter().any(|sleeper| sleeper.thread.get() == thread)
    }

    fn wake_locked(&self, mut state: Guard<'_, State>, address: usize, at_most: usize) -> usize {
        let mut seated = Seats::NONE;
        let woken = state.sleepers.take(address, at_most, |sleeper| match sleeper.seat {
            Seat::Fixed(seat) => seated.toggle(seat),
            // SAFETY: the condvar is on the sleeper's stack, and the sleeper cannot return until
            // this thread unlocks the bucket.
            Seat::Own(condvar) => unsafe { condvar.as_ref() }.notify(),
        });
        drop(state);
        // A seat may have a new sleeper by now. That thread finds itself still listed, and treats
        // the notify as spurious.
        self.notify(seated);
        woken
    }

    fn notify(&self, seats: Seats) {
        (0..SEATS).filter(|&seat| seats.has(seat)).for_each(|seat| self.seats[seat].notify());
    }
}

fn sleep<'a>(
    mut state: Guard<'a, State>,
    sleeper: &Sleeper,
    condvar: &Condvar,
    is_unchanged: impl Fn() -> bool,
    deadline: Option<Instant>,
) -> (Guard<'a, State>, Waited) {
    let mut interval = FIRST_INTERVAL;
    loop {
        state = condvar.wait(state, deadline, interval);
        if !sleeper.is_listed() {
            return (state, Waited::Woken);
        } else if deadline.is_some_and(|end| sys::now() >= end) {
            return (state, Waited::TimedOut);
        } else if !is_unchanged() {
            return (state, Waited::Interrupted);
        }
        interval = LONGEST_INTERVAL.min(interval * 4);
    }
}

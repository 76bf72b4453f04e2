//! One bucket of the portable back end's wait table: a futex made of a mutex and condvars.
//!
//! | Part | Changed, under the lock, by | Meaning |
//! | --- | --- | --- |
//! | sleepers | a sleeper as it comes, or leaves unwoken; a wake | who sleeps, and at which address |
//! | taken | a sleeper as it comes and leaves | which *seats*, the bucket's own condvars, are in use |
//!
//! A sleeper compares its word under the lock, and a wake takes the lock after the word has changed, so
//! one of them sees the other. To be removed from the list by another thread is to be woken.
//!
//! Each sleeper has a condvar to itself, so a wake disturbs nobody else. A seat outlives its sleeper,
//! and can be notified after the unlock, when the woken thread will not have to wait for the lock. Once
//! the seats are gone, sleepers bring their own, which must be notified before.
//!
//! A wake can miss the bucket: another copy of this crate has another table, and a signal handler cannot
//! wait for the lock. So sleepers look at their words now and then.

mod sleepers;

use std::ptr::NonNull;
use std::time::{Duration, Instant};

pub use sleepers::Rank;
use sleepers::{Seat, Sleeper, Sleepers};

use crate::sys::backend::blocking::{Condvar, Guard, Mutex};
use crate::sys::{self, Waited};
use crate::{const_fn, unwind::abort_on_unwind};

/// The time until a sleeper's first look. It grows fourfold, so that an idle program stays idle.
const FIRST_LOOK: Duration = Duration::from_millis(250);
const RAREST_LOOK: Duration = Duration::from_secs(4);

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

    /// Sleeps for as long as the word at `address` `is_unchanged`.
    ///
    /// A sleeper that leaves because of a look, which no futex would have made it do, gets its `rank`.
    /// With that it returns to its place.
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
            // SAFETY: it is new, and this closure neither returns nor unwinds while it is listed.
            unsafe { state.sleepers.insert(&sleeper) };
            let (mut state, waited) = sleep(state, &sleeper, condvar, is_unchanged, deadline);
            if sleeper.is_listed() {
                // SAFETY: this is the only list that it has been in.
                unsafe { state.sleepers.remove(&sleeper) };
            }
            free.into_iter().for_each(|seat| state.taken.toggle(seat));
            waited
        });
        *rank = (waited == Waited::Interrupted).then_some(place);
        waited
    }

    /// Wakes the oldest sleepers at `address`, and returns how many there were.
    pub fn wake(&self, address: usize, at_most: usize) -> usize {
        self.wake_locked(self.state.lock(), address, at_most)
    }

    /// For a thread that may hold the lock already. If anybody does, it only asks the seated to look.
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
            // SAFETY: the sleeper cannot leave before the unlock.
            Seat::Own(condvar) => unsafe { condvar.as_ref() }.notify(),
        });
        drop(state);
        // A seat may have a new sleeper by now, who finds that it is still listed.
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
    let mut look = FIRST_LOOK;
    loop {
        state = condvar.wait(state, deadline, look);
        if !sleeper.is_listed() {
            return (state, Waited::Woken);
        } else if deadline.is_some_and(|end| sys::now() >= end) {
            return (state, Waited::TimedOut);
        } else if !is_unchanged() {
            return (state, Waited::Interrupted);
        }
        look = RAREST_LOOK.min(look * 4);
    }
}

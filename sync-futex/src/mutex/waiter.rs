//! What a thread does when it finds the mutex taken: poll, then join the queue and sleep.

use std::mem;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::time::Duration;

use sync_raw::backoff;
use sync_raw::deadline::Deadline;
use sync_raw::futex::{Lookout, Refused, Waited};
use sync_raw::latch::Latch;
use sync_raw::shim;

use super::RawMutex;
use super::queue::{
    GRANTED, HEIR, HEIR_CLASS, ONE_WAITER, OTHERS_CLASS, WAKING, has_heir, has_waiters, is_granted,
};

/// How long a waiter lets others overtake it. A grant leaves the lock idle while the heir wakes, so
/// this is ten such wake-ups.
const PATIENCE: Duration = Duration::from_micros(500);

#[cold]
pub(super) fn acquire(mutex: &RawMutex) {
    acquire_until(mutex, Deadline::NEVER);
}

/// Returns whether the caller holds the lock.
#[cold]
pub(super) fn acquire_until(mutex: &RawMutex, deadline: Deadline) -> bool {
    mutex.latch.poll(backoff::POLL, deadline, Latch::test_and_acquire)
        || !deadline.has_passed() && Waiter::join(mutex, deadline).wait()
}

/// What a waiter may do with a grant.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    /// May take none: it could be the very thread that made the grant.
    Newcomer,
    /// Has been woken, so may take a grant that is not for an heir.
    Woken,
    /// Set `HEIR` after a wake, so every grant is its own.
    Heir,
    /// The same, but roused by a signal or a timer, and so perhaps ahead of older sleepers.
    UnwokenHeir,
}

impl Standing {
    fn is_heir(self) -> bool {
        matches!(self, Self::Heir | Self::UnwokenHeir)
    }
}

/// A thread that is counted in the queue.
struct Waiter<'a> {
    mutex: &'a RawMutex,
    deadline: Deadline,
    starves_at: Deadline,
    standing: Standing,
    lookout: Lookout,
}

impl<'a> Waiter<'a> {
    fn join(mutex: &'a RawMutex, deadline: Deadline) -> Self {
        let is_first = !has_waiters(mutex.queue.fetch_add(ONE_WAITER, Relaxed));
        Self {
            mutex,
            deadline,
            starves_at: Deadline::after(PATIENCE),
            standing: Standing::Newcomer,
            lookout: if is_first { Lookout::ON_DUTY } else { Lookout::OFF_DUTY },
        }
    }

    fn wait(mut self) -> bool {
        let RawMutex { latch, queue, .. } = self.mutex;
        let mut polling = Lookout::LAST_LOOK;
        loop {
            let seen = queue.load(Relaxed);
            if self.may_take_grant(seen) || self.deadline.has_passed() {
                match self.try_leave_without_latch(seen) {
                    Some(holds) => return holds,
                    None => continue,
                }
            }
            // Pairs with the light fence in `release`: either that unlock sees the queue as in
            // `seen`, or this thread sees the latch free.
            shim::light_fence();
            if latch.try_acquire() {
                break;
            }
            let wanted = self.request(seen);
            if wanted != seen {
                if queue.compare_exchange(seen, wanted, Relaxed, Relaxed).is_ok() {
                    polling = self.note_request(seen, wanted);
                }
                continue;
            }
            let has_news = || queue.load(Relaxed) != seen || !latch.is_held();
            if !backoff::poll(mem::take(&mut polling), self.deadline, has_news)
                && self.sleep(seen) == Waited::Woken
                && self.contend()
            {
                break;
            }
        }
        // Relaxed will do: this thread's own unlock is the next to read the queue.
        queue.update(Relaxed, Relaxed, |queue| self.without_me(queue));
        true
    }

    fn may_take_grant(&self, queue: u32) -> bool {
        is_granted(queue)
            && match self.standing {
                Standing::Newcomer => false,
                Standing::Woken => !has_heir(queue),
                Standing::Heir | Standing::UnwokenHeir => true,
            }
    }

    /// Leaves with the grant if there is one for this waiter, and else with nothing. Returns `None`
    /// if the queue is no longer `seen`, so that a grant and a timeout cannot cross.
    fn try_leave_without_latch(&self, seen: u32) -> Option<bool> {
        let holds = self.may_take_grant(seen);
        let left = self.without_me(if holds { seen & !GRANTED } else { seen });
        // Acquire pairs with the Release in `grant_if`.
        self.mutex.queue.compare_exchange(seen, left, Acquire, Relaxed).ok()?;
        if !holds {
            // This thread may have used up a wake, or been the lookout. Whoever wakes takes over.
            self.mutex.wake_a_waiter();
        } else if self.standing == Standing::UnwokenHeir {
            // Unlock wakes no one else while there is an heir, so threads that signals keep rousing
            // could pass the lock among themselves for ever. Let the oldest sleeper claim next.
            sync_raw::abort_on_unwind(|| self.mutex.wake_a_waiter());
        }
        Some(holds)
    }

    fn without_me(&self, queue: u32) -> u32 {
        let mine = if self.standing.is_heir() { HEIR | WAKING } else { WAKING };
        (queue & !mine) - ONE_WAITER
    }

    /// The value of the queue that this waiter is content to sleep on.
    fn request(&self, queue: u32) -> u32 {
        // An heir that appeared during a grant would take it from a waiter that was woken for it.
        let claims = !is_granted(queue) && self.starves_at.has_passed();
        queue & !WAKING | if claims { HEIR } else { 0 }
    }

    /// Takes on what follows from changing the queue. Returns how long to poll before sleeping.
    fn note_request(&mut self, before: u32, after: u32) -> Duration {
        self.lookout = Lookout::ON_DUTY;
        if has_heir(after) && !has_heir(before) {
            self.standing = match self.standing {
                Standing::Newcomer => Standing::UnwokenHeir,
                _ => Standing::Heir,
            };
            // A grant to an heir that is still awake leaves the lock idle for no time.
            backoff::POLL
        } else {
            Lookout::LAST_LOOK
        }
    }

    fn sleep(&mut self, seen: u32) -> Waited {
        let class = if self.standing.is_heir() { HEIR_CLASS } else { OTHERS_CLASS };
        let waited = self
            .lookout
            .wait(&self.mutex.queue, seen, class, self.deadline)
            .unwrap_or_else(|refused| self.abandon(refused));
        if waited == Waited::Woken && self.standing == Standing::Newcomer {
            self.standing = Standing::Woken;
        }
        waited
    }

    /// Panics, leaving the mutex as if this waiter had never come.
    #[cold]
    fn abandon(&self, refused: Refused) -> ! {
        loop {
            match self.try_leave_without_latch(self.mutex.queue.load(Relaxed)) {
                None => continue,
                Some(true) => self.mutex.release(),
                Some(false) => {}
            }
            refused.raise();
        }
    }

    /// Polls for the latch after a wake. `WAKING` stays set meanwhile, so nobody else is woken.
    fn contend(&self) -> bool {
        let RawMutex { latch, queue, .. } = self.mutex;
        shim::polling_can_help(shim::now())
            && !is_granted(queue.load(Relaxed))
            && latch.poll(backoff::POLL, self.deadline, Latch::test_and_acquire)
    }
}

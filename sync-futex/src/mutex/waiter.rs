//! What a thread does when it finds the mutex taken: spin, then join the queue and sleep.

use std::mem;
use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};

use sync_raw::internal::sys;
use sync_raw::internal::sys::atomic::fence;
use sync_raw::internal::wait::futex::{Futex, Refused, Scope, Waited};
use sync_raw::internal::wait::hand_off::HandOffTimeout;
use sync_raw::internal::wait::{Deadline, Idling, Recheck, Spin, times};

use super::RawMutex;
use super::queue::{
    HANDOFF, ONE_WAITER, SLOW, WAKING, has_waiters, is_alone, wants_handoff, without_one_waiter,
};
use super::word::{HELD, WATCHED, end_of_offer, is_fenced, is_offered};

#[cold]
pub(super) fn acquire(mutex: &RawMutex) {
    acquire_until(mutex, throttled(mutex), Deadline::NEVER);
}

/// How a thread spins for `mutex`, unless others are waiting for that thread.
#[inline]
pub(super) fn throttled(mutex: &RawMutex) -> Spin {
    Spin::FOR_MUTEX.throttled(mutex, Idling::Nap)
}

/// Returns whether the caller holds the lock.
#[cold]
pub(super) fn acquire_until(mutex: &RawMutex, how: Spin, deadline: Deadline) -> bool {
    spin(mutex, how, deadline, |_| false)
        || sleep_until(mutex, deadline, Deadline::after(times::STARVATION))
}

/// Returns whether the caller holds the lock. It stops early at a lock word for which spinning `is_futile`.
#[inline]
pub(super) fn spin(
    mutex: &RawMutex,
    how: Spin,
    deadline: Deadline,
    is_futile: impl Fn(u32) -> bool,
) -> bool {
    let mut holds = false;
    how.until(deadline, || {
        let word = mutex.word.load(Relaxed);
        holds = word & HELD == 0 && mutex.attempt();
        holds || is_futile(word)
    });
    holds
}

/// The rest of a wait, in which the caller asks for a hand-off once `starves_at` has passed.
pub(super) fn sleep_until(mutex: &RawMutex, deadline: Deadline, starves_at: Deadline) -> bool {
    if deadline.has_passed() {
        return mutex.try_acquire();
    }
    Waiter::join(mutex, deadline, starves_at).wait()
}

/// What a waiter may do with an offer.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    /// Must let it lapse: this could be the very thread that made it.
    Unwoken,
    /// Its last sleep ended in a wake, so it may take one.
    Woken,
    /// Has asked for one after a wake, and sleeps on the lock word.
    Starving,
    /// The same, but new or roused by a signal, and so perhaps ahead of older sleepers.
    StarvingUnwoken,
}

impl Standing {
    fn is_starving(self) -> bool {
        matches!(self, Self::Starving | Self::StarvingUnwoken)
    }
}

/// A thread that is counted in the queue.
struct Waiter<'a> {
    mutex: &'a RawMutex,
    deadline: Deadline,
    starves_at: Deadline,
    standing: Standing,
    /// How many offers have gone to others since this waiter began to starve.
    losses: u32,
    /// Whether it has changed what an unlock should do since it last slept.
    has_asked: bool,
    last_sleep: Option<Waited>,
    recheck: Recheck,
}

impl<'a> Waiter<'a> {
    fn join(mutex: &'a RawMutex, deadline: Deadline, starves_at: Deadline) -> Self {
        Self {
            mutex,
            deadline,
            starves_at,
            standing: Standing::Unwoken,
            losses: 0,
            has_asked: !has_waiters(mutex.queue.fetch_add(ONE_WAITER, Relaxed)),
            last_sleep: None,
            recheck: Recheck::NONE,
        }
    }

    fn wait(mut self) -> bool {
        let RawMutex { word, queue, .. } = self.mutex;
        loop {
            let seen = queue.load(Relaxed);
            // Pairs with the light fence in `release`: either that unlock sees the queue as in
            // `seen`, or this thread sees the lock free.
            sys::light_fence();
            // Acquire pairs with the Release of every unlock.
            let held = word.fetch_or(HELD, Acquire);
            if held & HELD == 0 {
                break;
            }
            let mut limit = self.deadline;
            if is_offered(held) {
                let is_anothers = self.standing == Standing::Unwoken && !is_alone(seen);
                match end_of_offer(held).filter(|_| is_anothers) {
                    Some(end) => limit = limit.min(end),
                    None if self.mutex.take_offer(held) => break,
                    None => continue,
                }
            }
            if self.deadline.has_passed() {
                self.give_up();
                return false;
            }
            let wanted = self.request(seen, held);
            if wanted != seen {
                if queue.compare_exchange(seen, wanted, Relaxed, Relaxed).is_ok() {
                    self.note_request(seen, wanted);
                }
            } else if self.prepare_to_sleep(seen, held)
                && self.sleep(seen, held, limit) == Waited::Woken
                // `WAKING` stays set during this spin, so nobody else is woken.
                && spin(self.mutex, Spin::FOR_MUTEX, self.deadline, is_offered)
            {
                break;
            }
        }
        if self.standing != Standing::Unwoken {
            self.mutex.expect_sleepers();
        }
        let served = if self.standing.is_starving() { SLOW } else { 0 };
        // Relaxed will do: this thread's own unlock is the next to read the queue.
        queue.update(Relaxed, Relaxed, |queue| without_one_waiter(queue & !served));
        if self.standing == Standing::StarvingUnwoken {
            // Unlock wakes no one else while there is a starving waiter, so threads that signals
            // keep rousing could pass the lock among themselves for ever. Let the oldest sleeper
            // ask next.
            sync_raw::internal::abort_on_unwind(|| self.mutex.wake_a_waiter());
        }
        true
    }

    fn give_up(&self) {
        self.mutex.queue.update(Relaxed, Relaxed, without_one_waiter);
        // This thread may have used up a wake, or had the only re-check. Whoever wakes takes over.
        self.mutex.wake_a_waiter();
    }

    /// The value of the queue that this waiter is content to sleep on.
    fn request(&self, queue: u32, word: u32) -> u32 {
        // A new starving waiter would take an offer from the waiter that it was made for. One that its own timer has roused
        // would ask before an older sleeper that is slow to wake, and two such threads could do that in turn for ever.
        let may_ask =
            !wants_handoff(queue) && !is_offered(word) && self.last_sleep != Some(Waited::TimedOut);
        let starts_to_starve = || may_ask && self.starves_at.has_passed();
        let asks = match HandOffTimeout::after(self.losses) {
            HandOffTimeout::Long => HANDOFF | SLOW,
            HandOffTimeout::Short if self.standing.is_starving() || starts_to_starve() => HANDOFF,
            HandOffTimeout::Short => 0,
        };
        queue & !WAKING | asks
    }

    fn note_request(&mut self, before: u32, after: u32) {
        self.has_asked = true;
        if wants_handoff(after) && !wants_handoff(before) {
            match self.standing {
                Standing::Unwoken => self.standing = Standing::StarvingUnwoken,
                Standing::Woken => self.standing = Standing::Starving,
                Standing::Starving | Standing::StarvingUnwoken => self.losses += 1,
            }
        }
    }

    /// Makes sure that a request will be seen, or arms the re-check. Returns whether to sleep now.
    fn prepare_to_sleep(&mut self, seen: u32, held: u32) -> bool {
        let RawMutex { word, queue, .. } = self.mutex;
        // A starving waiter stays asleep through other holds, so it may outlast the fenced one that
        // it relied on.
        let needs_recheck =
            self.standing.is_starving() && !self.recheck.is_armed() && !is_fenced(held);
        if !mem::take(&mut self.has_asked) && !needs_recheck {
            return true;
        }
        if is_fenced(held) {
            // Pairs with the exchange in `leave`: either that unlock sees the request, or this thread
            // sees it.
            fence(SeqCst);
            self.recheck = Recheck::NONE;
            self.has_asked = word.load(Relaxed) != held;
            return !self.has_asked;
        }
        let has_news = || queue.load(Relaxed) != seen || word.load(Relaxed) != held;
        !self.recheck.arm(self.deadline, has_news)
    }

    fn sleep(&mut self, seen: u32, held: u32, limit: Deadline) -> Waited {
        let RawMutex { word, queue, .. } = self.mutex;
        if self.standing.is_starving() {
            let is_watching = self.watch(held);
            return if is_watching {
                self.sleep_on(word, held | WATCHED, limit)
            } else {
                Waited::Interrupted
            };
        }
        let waited = self.sleep_on(queue, seen, limit);
        self.last_sleep = Some(waited);
        self.standing = if waited == Waited::Woken { Standing::Woken } else { Standing::Unwoken };
        waited
    }

    /// The kernel compares only the lock word for a starving waiter. Returns whether its request
    /// stands with that word marked, so that the answer will change the word.
    fn watch(&self, held: u32) -> bool {
        let RawMutex { word, queue, .. } = self.mutex;
        // Acquire pairs with the Release of an unlock that has answered the request.
        if word.compare_exchange(held, held | WATCHED, Acquire, Relaxed).is_err() {
            return false;
        }
        let stands = wants_handoff(queue.load(Relaxed));
        if !stands {
            // Another starving waiter, whose request has been answered too, may be relying on this mark.
            word.fetch_and(!WATCHED, Relaxed);
            sync_raw::internal::abort_on_unwind(|| word.wake_all());
        }
        stands
    }

    fn sleep_on(&mut self, futex: &Futex, expected: u32, limit: Deadline) -> Waited {
        (futex.try_wait(expected, Scope::Process, limit, &mut self.recheck))
            .unwrap_or_else(|refused| self.abandon(refused))
    }

    /// Panics, leaving the mutex as if this waiter had never come.
    #[cold]
    fn abandon(&self, refused: Refused) -> ! {
        self.give_up();
        refused.raise();
    }
}

/// A starving waiter falls asleep on another's mark only after four preemptions, which is beyond
/// the models.
#[cfg(test)]
mod tests {
    use std::thread;
    use std::time::{Duration, Instant};

    use super::*;

    fn comes_true(condition: impl Fn() -> bool) -> bool {
        let start = Instant::now();
        while !condition() && start.elapsed() < Duration::from_secs(10) {
            thread::yield_now();
        }
        condition()
    }

    /// Calls `holder` while a starving waiter sleeps with no timer, and with no request standing.
    fn beside_an_answered_waiter(holder: impl FnOnce(&RawMutex) -> bool) {
        let mutex = RawMutex::new();
        mutex.acquire();
        mutex.expect_sleepers();
        thread::scope(|scope| {
            scope.spawn(|| sleep_until(&mutex, Deadline::NEVER, Deadline::after(Duration::ZERO)));
            assert!(comes_true(|| mutex.word.load(Relaxed) & WATCHED != 0));
            thread::sleep(Duration::from_millis(50));
            mutex.queue.fetch_and(!HANDOFF, Relaxed);
            let was_woken = holder(&mutex);
            mutex.word.store(0, SeqCst);
            mutex.word.wake_all();
            assert!(was_woken);
        });
    }

    #[test]
    fn an_unlock_wakes_a_starving_waiter_that_sleeps_on_anothers_mark() {
        beside_an_answered_waiter(|mutex| {
            mutex.release();
            comes_true(|| !mutex.has_waiters())
        });
    }

    #[test]
    fn a_starving_waiter_that_takes_back_its_mark_wakes_one_that_sleeps_on_it() {
        beside_an_answered_waiter(|mutex| {
            let held = mutex.word.fetch_and(!WATCHED, Relaxed) & !WATCHED;
            Waiter::join(mutex, Deadline::NEVER, Deadline::NEVER).watch(held);
            comes_true(|| wants_handoff(mutex.queue.load(Relaxed)))
        });
    }
}

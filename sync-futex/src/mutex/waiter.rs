//! The slow path of lock: spin, then join the count in `queue` and sleep. `Waiter::wait` is the
//! main loop.

use std::mem;
use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};

use sync_raw::internal::sys;
use sync_raw::internal::sys::atomic::fence;
use sync_raw::internal::wait::futex::{Futex, Refused, Scope, Waited};
use sync_raw::internal::wait::hand_off::HandOffTimeout;
use sync_raw::internal::wait::{Deadline, Idling, Recheck, Spin, times};

use super::RawMutex;
use super::queue::{
    HAND_OFF_REQUESTED, LONG_TIMEOUT, ONE_WAITER, WAKING, has_waiters, is_alone, wants_hand_off,
    without_one_waiter,
};
use super::word::{HELD, STARVING_MARK, hand_off_deadline, is_fenced, is_handed_off};

#[cold]
pub(super) fn acquire(mutex: &RawMutex) {
    acquire_until(mutex, throttled(mutex), Deadline::NEVER);
}

/// The spin policy with throttling: threads that contend for `mutex` reserve times for their next
/// attempts, and take a short timed sleep (`Idling::Sleep`) instead of spinning if that time is far
/// off. It is not for a thread that other threads are waiting for.
#[inline]
pub(super) fn throttled(mutex: &RawMutex) -> Spin {
    Spin::FOR_MUTEX.throttled(mutex, Idling::Sleep)
}

/// Returns whether the caller holds the lock.
#[cold]
pub(super) fn acquire_until(mutex: &RawMutex, how: Spin, deadline: Deadline) -> bool {
    spin(mutex, how, deadline, |_| false)
        || sleep_until(mutex, deadline, Deadline::after(times::STARVATION))
}

/// Spins for the lock, and returns whether the caller holds it. Stops early on reading a lock word
/// for which `is_futile` is true.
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

/// The part of a wait that follows the first spin. The caller may request a hand-off once
/// `starves_at` has passed. Returns whether the caller holds the lock.
pub(super) fn sleep_until(mutex: &RawMutex, deadline: Deadline, starves_at: Deadline) -> bool {
    if deadline.has_passed() {
        return mutex.try_acquire();
    }
    Waiter::join(mutex, deadline, starves_at).wait()
}

/// Decides which word a waiter sleeps on, and whether it may accept a hand-off.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    /// Has not slept yet, or its last sleep did not end in a wake. Sleeps on `queue`. Unless it is
    /// the only waiter it must let a hand-off expire, since it could be the very thread that made
    /// the hand-off and is locking again.
    Unwoken,
    /// Its last sleep ended in a wake. Sleeps on `queue`, and may accept a hand-off.
    Woken,
    /// Requested a hand-off while `Woken`. Sleeps on the lock word, and may accept a hand-off.
    Starving,
    /// Like `Starving`, but made its request while `Unwoken`: it was new, or a signal had
    /// interrupted its sleep. So it may have overtaken older sleepers.
    StarvingUnwoken,
}

impl Status {
    fn is_starving(self) -> bool {
        matches!(self, Self::Starving | Self::StarvingUnwoken)
    }
}

/// The local state of a thread that is counted in `queue`.
struct Waiter<'a> {
    mutex: &'a RawMutex,
    deadline: Deadline,
    /// From this time on, the waiter may request a hand-off.
    starves_at: Deadline,
    status: Status,
    /// How many times it has had to repeat its request, because a hand-off went to another thread.
    losses: u32,
    /// Whether it has changed what an unlock must do, by joining as the first waiter or by changing
    /// the flags in `queue`, and `prepare_to_sleep` has yet to allow for an unlock missing that.
    has_new_request: bool,
    /// How its last sleep on `queue` ended.
    last_sleep: Option<Waited>,
    /// While armed, limits the length of each sleep.
    recheck: Recheck,
}

impl<'a> Waiter<'a> {
    fn join(mutex: &'a RawMutex, deadline: Deadline, starves_at: Deadline) -> Self {
        Self {
            mutex,
            deadline,
            starves_at,
            status: Status::Unwoken,
            losses: 0,
            has_new_request: !has_waiters(mutex.queue.fetch_add(ONE_WAITER, Relaxed)),
            last_sleep: None,
            recheck: Recheck::NONE,
        }
    }

    /// Returns true with the mutex held, or false at the deadline. Each round reads `queue`, tries
    /// the mutex, and then either updates the flags in `queue` or, if they are right, sleeps.
    fn wait(mut self) -> bool {
        let RawMutex { word, queue, .. } = self.mutex;
        loop {
            let seen_queue = queue.load(Relaxed);
            // Pairs with the light fence in `release`. Where those are real fences, either that
            // unlock sees `queue` as in `seen_queue`, or this thread sees the mutex free. On Linux
            // both can miss, which `prepare_to_sleep` allows for.
            sys::light_fence();
            // Acquire pairs with the Release of every unlock.
            let seen_word = word.fetch_or(HELD, Acquire);
            if seen_word & HELD == 0 {
                break;
            }
            let mut limit = self.deadline;
            if is_handed_off(seen_word) {
                // Accept the hand-off if `Status` allows that, or take it if it has expired.
                // Otherwise sleep no longer than until it expires, since its waiter may never run.
                let is_for_another_waiter = self.status == Status::Unwoken && !is_alone(seen_queue);
                match hand_off_deadline(seen_word).filter(|_| is_for_another_waiter) {
                    Some(end) => limit = limit.min(end),
                    None if self.mutex.take_hand_off(seen_word) => break,
                    None => continue,
                }
            }
            if self.deadline.has_passed() {
                self.give_up();
                return false;
            }
            let wanted = self.request(seen_queue, seen_word);
            if wanted != seen_queue {
                if queue.compare_exchange(seen_queue, wanted, Relaxed, Relaxed).is_ok() {
                    self.record_request(seen_queue, wanted);
                }
            } else if self.prepare_to_sleep(seen_queue, seen_word)
                && self.sleep(seen_queue, seen_word, limit) == Waited::Woken
                // This waiter does not clear `WAKING` during this spin, so while that flag is set,
                // unlocks wake no other waiter. The spin cannot accept a hand-off, so it stops when
                // it sees one.
                && spin(self.mutex, Spin::FOR_MUTEX, self.deadline, is_handed_off)
            {
                break;
            }
        }
        // This thread holds the mutex. If it was woken or starved, more sleepers are likely.
        if self.status != Status::Unwoken {
            self.mutex.expect_sleepers();
        }
        let served = if self.status.is_starving() { LONG_TIMEOUT } else { 0 };
        // Relaxed is enough: the next unlock, which must see this, is this thread's own.
        queue.update(Relaxed, Relaxed, |queue| without_one_waiter(queue & !served));
        if self.status == Status::StarvingUnwoken {
            // A signal ends a sleep early, so its thread can request a hand-off ahead of older
            // sleepers. The unlock that answers wakes none of those. So threads that keep getting
            // signals could pass the mutex among themselves for ever. Wake the oldest sleeper, so
            // that it can make the next request.
            sync_raw::internal::abort_on_unwind(|| self.mutex.wake_a_waiter());
        }
        true
    }

    fn give_up(&self) {
        self.mutex.queue.update(Relaxed, Relaxed, without_one_waiter);
        // This thread may have consumed a wake, or have been the only waiter with a re-check. Wake
        // another waiter to take over.
        self.mutex.wake_a_waiter();
    }

    /// The value that `queue` must have before this waiter may sleep: `WAKING` clear, and a
    /// hand-off requested if this waiter is starving or starts to starve here.
    fn request(&self, queue: u32, word: u32) -> u32 {
        // A waiter does not start to starve:
        // - while another waiter's request is pending;
        // - during a hand-off, which it would then take from the waiter that it was made for;
        // - after a sleep that its own timer ended. It would get ahead of an older sleeper that is
        //   slow to wake, and two such threads could alternate in doing so for ever.
        let may_request = !wants_hand_off(queue)
            && !is_handed_off(word)
            && self.last_sleep != Some(Waited::TimedOut);
        let starts_to_starve = || may_request && self.starves_at.has_passed();
        let request_bits = match HandOffTimeout::after(self.losses) {
            HandOffTimeout::Long => HAND_OFF_REQUESTED | LONG_TIMEOUT,
            HandOffTimeout::Short if self.status.is_starving() || starts_to_starve() => {
                HAND_OFF_REQUESTED
            }
            HandOffTimeout::Short => 0,
        };
        queue & !WAKING | request_bits
    }

    /// Updates this waiter's own state after it has changed `queue` from `before` to `after`.
    fn record_request(&mut self, before: u32, after: u32) {
        self.has_new_request = true;
        if wants_hand_off(after) && !wants_hand_off(before) {
            match self.status {
                Status::Unwoken => self.status = Status::StarvingUnwoken,
                Status::Woken => self.status = Status::Starving,
                Status::Starving | Status::StarvingUnwoken => self.losses += 1,
            }
        }
    }

    /// Guards against an unlock that misses this waiter's change to `queue` (the race in `mod.rs`):
    /// with a fence if the lock word is fenced, and otherwise by arming the re-check. Returns true
    /// if the waiter may sleep, and false if it must try the mutex again first.
    fn prepare_to_sleep(&mut self, seen_queue: u32, seen_word: u32) -> bool {
        let RawMutex { word, queue, .. } = self.mutex;
        // A starving waiter can keep waiting through several holds. If it relied on a fenced word
        // earlier and the fence count has run out since, it needs the re-check after all.
        let needs_recheck =
            self.status.is_starving() && !self.recheck.is_armed() && !is_fenced(seen_word);
        if !mem::take(&mut self.has_new_request) && !needs_recheck {
            return true;
        }
        if is_fenced(seen_word) {
            // Pairs with the `SeqCst` compare-and-swap in `release_word`: either that unlock sees
            // this waiter's change to `queue`, or the load below sees the unlock.
            fence(SeqCst);
            self.recheck = Recheck::NONE;
            self.has_new_request = word.load(Relaxed) != seen_word;
            return !self.has_new_request;
        }
        let has_changed = || queue.load(Relaxed) != seen_queue || word.load(Relaxed) != seen_word;
        !self.recheck.arm(self.deadline, has_changed)
    }

    /// Sleeps once: on the lock word if this waiter is starving, and otherwise on `queue`.
    fn sleep(&mut self, seen_queue: u32, seen_word: u32, limit: Deadline) -> Waited {
        let RawMutex { word, queue, .. } = self.mutex;
        if self.status.is_starving() {
            let is_marked = self.mark_word(seen_word);
            return if is_marked {
                self.sleep_on(word, seen_word | STARVING_MARK, limit)
            } else {
                Waited::Interrupted
            };
        }
        let waited = self.sleep_on(queue, seen_queue, limit);
        self.last_sleep = Some(waited);
        self.status = if waited == Waited::Woken { Status::Woken } else { Status::Unwoken };
        waited
    }

    /// Sets `STARVING_MARK` in the lock word, and then checks that a hand-off is still requested.
    /// Returns whether this starving waiter may sleep on the marked word.
    ///
    /// The request is in `queue`, but the kernel compares only the lock word. Without the mark:
    ///
    /// 1. The waiter requests a hand-off, and reads the lock word.
    /// 2. The holder clears the request and hands off. Its wake finds no thread asleep.
    /// 3. Another thread takes the mutex, and the lock word returns to the value of step 1.
    /// 4. The waiter sleeps on the lock word. No request is left, so no unlock wakes that word.
    ///
    /// If step 2 comes before the mark, the check here finds the request gone. If it comes after,
    /// the unlock erases the mark, so the futex wait returns at once or is woken. The exception is
    /// that another waiter's mark can restore the value:
    ///
    /// 1. Starving waiter A marks the word, finds a request pending, and is preempted.
    /// 2. An unlock answers the request. The word later returns to its unmarked value of step 1.
    /// 3. Starving waiter B, whose request has been answered too, marks the word.
    /// 4. A's futex wait finds the value that it expects, so A sleeps with no request left.
    ///
    /// So the thread that removes B's mark wakes A: B below, or an unlock in `release_with_fence`.
    fn mark_word(&self, seen_word: u32) -> bool {
        let RawMutex { word, queue, .. } = self.mutex;
        // Acquire pairs with the Release of an unlock that has answered the request.
        if word.compare_exchange(seen_word, seen_word | STARVING_MARK, Acquire, Relaxed).is_err() {
            return false;
        }
        let is_requested = wants_hand_off(queue.load(Relaxed));
        if !is_requested {
            // Remove the mark. Another starving waiter may have fallen asleep on it (A in the steps
            // above), so wake that waiter.
            word.fetch_and(!STARVING_MARK, Relaxed);
            sync_raw::internal::abort_on_unwind(|| word.wake_all());
        }
        is_requested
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

/// A starving waiter falls asleep on another waiter's mark only after four preemptions, which is
/// more than the model checkers explore. So these tests set that state up by hand.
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

    /// Calls `holder` while a starving waiter sleeps with no timer, and its request has been
    /// cleared.
    fn beside_an_answered_waiter(holder: impl FnOnce(&RawMutex) -> bool) {
        let mutex = RawMutex::new();
        mutex.acquire();
        mutex.expect_sleepers();
        thread::scope(|scope| {
            scope.spawn(|| sleep_until(&mutex, Deadline::NEVER, Deadline::after(Duration::ZERO)));
            assert!(comes_true(|| mutex.word.load(Relaxed) & STARVING_MARK != 0));
            thread::sleep(Duration::from_millis(50));
            mutex.queue.fetch_and(!HAND_OFF_REQUESTED, Relaxed);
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
            let seen_word = mutex.word.fetch_and(!STARVING_MARK, Relaxed) & !STARVING_MARK;
            Waiter::join(mutex, Deadline::NEVER, Deadline::NEVER).mark_word(seen_word);
            comes_true(|| wants_hand_off(mutex.queue.load(Relaxed)))
        });
    }
}

//! Every mutex, taken and left in every way that it offers.

use std::cell::Cell;
use std::rc::Rc;

use fastrand::Rng;
use sync_futex::internal::BareMutex;
use sync_kit::lock_api::{self, MutexGuard, RawMutexTimed};
use sync_kit::spin::{RawMcsMutex, RawTasMutex, RawTicketMutex, RawTtasMutex};
use sync_kit::{Mutex, RawFairMutex, RawMutex, RawPiMutex, ReentrantMutex, lock_all};
use sync_raw::internal::wait::Deadline;

use super::scenario::{Scenario, unless_equal};
use super::wants::Wants;
use crate::search::actor::{Actor, Data, Patience};
use crate::search::scheduler::Line;

type Guard<'a, R> = MutexGuard<'a, R, Data>;

/// What a mutex offers beyond `lock` and `try_lock`.
pub trait Kind: lock_api::RawMutex + Sized + 'static {
    /// If it serves in order.
    const LINE: Option<Line> = None;

    fn take(mutex: &lock_api::Mutex<Self, Data>, patience: Patience) -> Option<Guard<'_, Self>> {
        if patience == Patience::Try { mutex.try_lock() } else { Some(mutex.lock()) }
    }

    fn unlock_fairly(_: Guard<'_, Self>) {}

    fn bump(_: &mut Guard<'_, Self>) {}
}

pub fn lock<R, T>(mutex: &lock_api::Mutex<R, T>, patience: Patience) -> Option<MutexGuard<'_, R, T>>
where
    R: RawMutexTimed<Duration = std::time::Duration>,
{
    match patience {
        Patience::Try => mutex.try_lock(),
        Patience::For(timeout) => mutex.try_lock_for(timeout),
        Patience::Unlimited => Some(mutex.lock()),
    }
}

macro_rules! fair_kind {
    ($($raw:ty: $line:expr),*) => {$(
        impl Kind for $raw {
            const LINE: Option<Line> = $line;

            fn take(mutex: &lock_api::Mutex<Self, Data>, patience: Patience) -> Option<Guard<'_, Self>> {
                lock(mutex, patience)
            }

            fn unlock_fairly(guard: Guard<'_, Self>) {
                MutexGuard::unlock_fair(guard);
            }

            fn bump(guard: &mut Guard<'_, Self>) {
                MutexGuard::bump(guard);
            }
        }
    )*};
}

fair_kind!(RawMutex: None, RawFairMutex: Some(Line::Sleeping));

impl Kind for RawPiMutex {
    fn take(mutex: &lock_api::Mutex<Self, Data>, patience: Patience) -> Option<Guard<'_, Self>> {
        lock(mutex, patience)
    }
}

impl Kind for RawTasMutex {}
impl Kind for RawTtasMutex {}

impl Kind for RawTicketMutex {
    const LINE: Option<Line> = Some(Line::Yielding);
}

impl Kind for RawMcsMutex {
    const LINE: Option<Line> = Some(Line::Yielding);
}

/// The account of one mutex.
#[derive(Default)]
struct Holds {
    holder: Cell<Option<usize>>,
    count: Cell<u64>,
}

impl Holds {
    fn begin(&self, actor: &Actor, data: &Data) {
        let other = self.holder.replace(Some(actor.index));
        actor.check(other.is_none(), format_args!("it holds the mutex together with {other:?}"));
        data.set(data.get() + 1);
        self.count.update(|count| count + 1);
    }

    fn end(&self) {
        self.holder.set(None);
    }

    fn is_free(&self) -> bool {
        self.holder.get().is_none()
    }

    fn fault(&self, data: Option<u64>) -> Option<String> {
        let locked = || Some("the mutex stays locked".into());
        data.map_or_else(locked, |data| unless_equal("the data", data, self.count.get()))
    }
}

struct OneMutex<R: Kind> {
    mutex: lock_api::Mutex<R, Data>,
    holds: Holds,
    wants: Wants<()>,
}

pub fn build<R: Kind>(_: &mut Rng, _: usize) -> Rc<dyn Scenario> {
    let mutex = lock_api::Mutex::new(Data::new(0));
    Rc::new(OneMutex::<R> { mutex, holds: Holds::default(), wants: Wants::new() })
}

impl<R: Kind> OneMutex<R> {
    fn round(&self, actor: &mut Actor) {
        let (index, start) = (actor.index, actor.scheduler.now());
        let lock = |patience| self.wants.during(index, (), || R::take(&self.mutex, patience));
        let Some(mut guard) = actor.attempt("lock", lock) else { return };
        R::LINE.inspect(|&line| self.wants.check_order(actor, start, line));
        loop {
            self.holds.begin(actor, &guard);
            actor.hold();
            self.holds.end();
            if !actor.one_in(10) {
                break;
            }
            actor.scheduler.note("bump");
            // A spin lock has no bump, and keeps the lock.
            self.wants.during(index, (), || R::bump(&mut guard));
        }
        actor.scheduler.note("unlock");
        if actor.one_in(8) {
            R::unlock_fairly(guard);
        }
    }

    /// A `Mutex` takes so many unlocks to go back to those without a fence.
    fn burst(&self, actor: &mut Actor) {
        actor.scheduler.note("a burst of tries");
        for guard in (0..actor.rng.u32(240..270)).map_while(|_| self.mutex.try_lock()) {
            self.holds.begin(actor, &guard);
            self.holds.end();
        }
    }
}

impl<R: Kind> Scenario for OneMutex<R> {
    fn act(&self, actor: &mut Actor) {
        actor.repeat(|actor| if actor.one_in(60) { self.burst(actor) } else { self.round(actor) });
    }

    fn could_go_on(&self, _: usize) -> bool {
        self.holds.is_free()
    }

    fn fault_at_the_end(&self) -> Option<String> {
        self.holds.fault(self.mutex.try_lock().map(|data| data.get()))
    }
}

/// A mutex whose waiters starve from the start, so that several ask for a hand-off at once.
struct HandOffs {
    mutex: BareMutex,
    data: Data,
    holds: Holds,
}

pub fn hand_offs(_: &mut Rng, _: usize) -> Rc<dyn Scenario> {
    Rc::new(HandOffs { mutex: BareMutex::new(), data: Data::new(0), holds: Holds::default() })
}

impl Scenario for HandOffs {
    fn act(&self, actor: &mut Actor) {
        let sleep_until = |deadline| self.mutex.sleep_until(deadline, Deadline::PAST);
        let acquire = |patience| match patience {
            Patience::Try => self.mutex.try_acquire(),
            Patience::For(timeout) => sleep_until(Deadline::after(timeout)),
            Patience::Unlimited => sleep_until(Deadline::NEVER),
        };
        actor.repeat(|actor| {
            if actor.attempt("lock", |patience| acquire(patience).then_some(())).is_some() {
                self.holds.begin(actor, &self.data);
                actor.hold();
                self.holds.end();
                // SAFETY: this thread holds it.
                unsafe { self.mutex.release() };
            }
        });
    }

    fn could_go_on(&self, _: usize) -> bool {
        self.holds.is_free()
    }

    fn fault_at_the_end(&self) -> Option<String> {
        self.holds.fault(self.mutex.try_acquire().then(|| self.data.get()))
    }
}

/// `lock_all` on any two of three mutexes, perhaps inside a `ReentrantMutex` that is locked twice.
struct Nested {
    outer: ReentrantMutex<Data>,
    inner: [Mutex<Data>; 3],
    /// The last is the outer mutex's.
    holds: [Holds; 4],
    wants: Wants<()>,
}

pub fn nested(_: &mut Rng, _: usize) -> Rc<dyn Scenario> {
    Rc::new(Nested {
        outer: Default::default(),
        inner: Default::default(),
        holds: Default::default(),
        wants: Wants::new(),
    })
}

impl Scenario for Nested {
    fn act(&self, actor: &mut Actor) {
        actor.repeat(|actor| {
            let lock_outer =
                || self.wants.during(actor.index, (), || [self.outer.lock(), self.outer.lock()]);
            let outer = (actor.index % 2 == 0).then(lock_outer);
            outer.iter().for_each(|[data, _]| self.holds[3].begin(actor, data));
            let first = actor.rng.usize(..3);
            let pair = [first, (first + actor.rng.usize(1..3)) % 3];
            let guards = lock_all(pair.map(|index| &self.inner[index]));
            pair.iter()
                .zip(&guards)
                .for_each(|(&index, data)| self.holds[index].begin(actor, data));
            actor.hold();
            pair.into_iter()
                .chain(outer.is_some().then_some(3))
                .for_each(|index| self.holds[index].end());
        });
    }

    fn could_go_on(&self, thread: usize) -> bool {
        match self.wants.of(thread) {
            Some(()) => self.holds[3].is_free(),
            None => self.holds[..3].iter().all(Holds::is_free),
        }
    }

    fn fault_at_the_end(&self) -> Option<String> {
        let inner = self.inner.iter().map(|mutex| mutex.try_lock().map(|data| data.get()));
        let counts = inner.chain([self.outer.try_lock().map(|data| data.get())]);
        self.holds.iter().zip(counts).find_map(|(holds, data)| holds.fault(data))
    }
}

//! The rwlocks, with reads, writes, upgrades, downgrades, fair unlocks and bumps.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;
use sync_kit::lock_api::{
    RawRwLockTimed, RwLock, RwLockReadGuard as Reading, RwLockUpgradableReadGuard as Upgradable,
    RwLockWriteGuard as Writing,
};
use sync_kit::{RawRwLock, RawShardedRwLock};

use super::scenario::{Scenario, unless_equal};
use super::wants::Wants;
use crate::search::actor::{Actor, Data, Patience};
use crate::search::conditions::{Percent, pick};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Mode {
    Read,
    Write,
    Upgradable,
    /// It is only waited for, and then is a write.
    Upgrade,
}

pub struct OneRwLock<R: Kind> {
    lock: RwLock<R, Data>,
    writes: Percent,
    upgradables: Percent,
    /// How many holds there are of each of the first three modes.
    holds: [Cell<usize>; 3],
    written: Cell<u64>,
    wants: Wants<Mode>,
}

pub fn build<R: Kind>(rng: &mut Rng, _: usize) -> Rc<dyn Scenario> {
    Rc::new(OneRwLock::<R> {
        lock: RwLock::new(Data::new(0)),
        writes: Percent(pick(rng, &[3, 10, 40, 90])),
        upgradables: Percent(pick(rng, &[0, 5, 30])),
        holds: Default::default(),
        written: Cell::new(0),
        wants: Wants::new(),
    })
}

/// What an rwlock offers beyond reads and writes.
pub trait Kind: RawRwLockTimed<Duration = Duration> + Sized + 'static {
    const IS_RECURSIVE: bool = false;

    fn end_read(_: &OneRwLock<Self>, _: &mut Actor, _: Reading<'_, Self, Data>) {}

    fn end_write(_: &OneRwLock<Self>, _: &mut Actor, _: Writing<'_, Self, Data>) {}

    fn read_upgradably(_: &OneRwLock<Self>, _: &mut Actor) {}
}

impl Kind for RawShardedRwLock {}

impl<const RECURSIVE: bool> Kind for RawRwLock<RECURSIVE> {
    const IS_RECURSIVE: bool = RECURSIVE;

    fn end_read(this: &OneRwLock<Self>, actor: &mut Actor, mut guard: Reading<'_, Self, Data>) {
        match actor.rng.u8(..12) {
            0 => Reading::unlock_fair(guard),
            1 => {
                this.wants.during(actor.index, Mode::Read, || Reading::bump(&mut guard));
                this.read(actor, guard);
            }
            _ => {}
        }
    }

    fn end_write(this: &OneRwLock<Self>, actor: &mut Actor, mut guard: Writing<'_, Self, Data>) {
        match actor.rng.u8(..16) {
            0 => Writing::unlock_fair(guard),
            1 => {
                this.wants.during(actor.index, Mode::Write, || Writing::bump(&mut guard));
                this.write(actor, guard);
            }
            2 => this.read(actor, Writing::downgrade(guard)),
            3 => this.hold_upgradable(actor, Writing::downgrade_to_upgradable(guard)),
            _ => {}
        }
    }

    fn read_upgradably(this: &OneRwLock<Self>, actor: &mut Actor) {
        let guard = this.attempt(actor, Mode::Upgradable, |patience| match patience {
            Patience::Try => this.lock.try_upgradable_read(),
            Patience::For(timeout) => this.lock.try_upgradable_read_for(timeout),
            Patience::Unlimited => Some(this.lock.upgradable_read()),
        });
        guard.into_iter().for_each(|guard| this.hold_upgradable(actor, guard));
    }
}

impl<const RECURSIVE: bool> OneRwLock<RawRwLock<RECURSIVE>> {
    fn hold_upgradable(
        &self,
        actor: &mut Actor,
        mut guard: Upgradable<'_, RawRwLock<RECURSIVE>, Data>,
    ) {
        self.hold(actor, Mode::Upgradable, &guard, Actor::hold);
        match actor.rng.u8(..8) {
            0 => Upgradable::unlock_fair(guard),
            1 => {
                self.wants.during(actor.index, Mode::Upgradable, || Upgradable::bump(&mut guard));
                self.hold_upgradable(actor, guard);
            }
            2 => self.read(actor, Upgradable::downgrade(guard)),
            3 => {}
            _ => {
                let before = guard.get();
                let upgraded = self.attempt(actor, Mode::Upgrade, |patience| match patience {
                    Patience::Try => Upgradable::try_upgrade(guard).ok(),
                    Patience::For(timeout) => Upgradable::try_upgrade_for(guard, timeout).ok(),
                    Patience::Unlimited => Some(Upgradable::upgrade(guard)),
                });
                if let Some(guard) = upgraded {
                    actor.check(
                        guard.get() == before,
                        format_args!("a write has come before its upgrade"),
                    );
                    self.write(actor, guard);
                }
            }
        }
    }
}

impl<R: Kind> OneRwLock<R> {
    fn attempt<G>(
        &self,
        actor: &mut Actor,
        mode: Mode,
        call: impl FnOnce(Patience) -> Option<G>,
    ) -> Option<G> {
        let (name, index) =
            (["read", "write", "upgradable read", "upgrade"][mode as usize], actor.index);
        actor.attempt(name, |patience| self.wants.during(index, mode, || call(patience)))
    }

    fn counts(&self) -> [usize; 3] {
        self.holds.each_ref().map(Cell::get)
    }

    fn hold(&self, actor: &mut Actor, mode: Mode, data: &Data, meanwhile: impl FnOnce(&mut Actor)) {
        self.holds[mode as usize].update(|count| count + 1);
        let counts = self.counts();
        let is_allowed = matches!(counts, [_, 0, 0 | 1] | [0, 1, 0]);
        actor.check(
            is_allowed,
            format_args!("reads, writes and upgradable reads held at once: {counts:?}"),
        );
        actor.check(data.get() == self.written.get(), format_args!("a write is lost"));
        meanwhile(actor);
        if mode == Mode::Write {
            self.written.update(|count| count + 1);
            data.set(self.written.get());
        }
        actor.check(data.get() == self.written.get(), format_args!("a write is lost"));
        self.holds[mode as usize].update(|count| count - 1);
        actor.scheduler.note("ends its hold");
    }

    fn read(&self, actor: &mut Actor, guard: Reading<'_, R, Data>) {
        self.hold(actor, Mode::Read, &guard, |actor| {
            // Further reads overlap with this one, which leads to a bias, and to spare slots.
            for _ in 0..actor.pick(&[0, 0, 0, 1, 2, 9]) {
                let again =
                    if R::IS_RECURSIVE { Some(self.lock.read()) } else { self.lock.try_read() };
                again.inspect(|data| self.hold(actor, Mode::Read, data, |_| ()));
            }
            if actor.one_in(30) {
                actor.check(
                    self.lock.is_locked(),
                    format_args!("the lock that it reads is said to be free"),
                );
            }
            actor.hold();
        });
        R::end_read(self, actor, guard);
    }

    fn write(&self, actor: &mut Actor, guard: Writing<'_, R, Data>) {
        self.hold(actor, Mode::Write, &guard, Actor::hold);
        R::end_write(self, actor, guard);
    }
}

impl<R: Kind> Scenario for OneRwLock<R> {
    fn act(&self, actor: &mut Actor) {
        actor.repeat(|actor| {
            if self.upgradables.strikes(&mut actor.rng) {
                R::read_upgradably(self, actor);
            } else if self.writes.strikes(&mut actor.rng) {
                let guard = self.attempt(actor, Mode::Write, |patience| match patience {
                    Patience::Try => self.lock.try_write(),
                    Patience::For(timeout) => self.lock.try_write_for(timeout),
                    Patience::Unlimited => Some(self.lock.write()),
                });
                guard.into_iter().for_each(|guard| self.write(actor, guard));
            } else {
                let guard = self.attempt(actor, Mode::Read, |patience| match patience {
                    Patience::Try => self.lock.try_read(),
                    Patience::For(timeout) => self.lock.try_read_for(timeout),
                    Patience::Unlimited => Some(self.lock.read()),
                });
                guard.into_iter().for_each(|guard| self.read(actor, guard));
            }
        });
    }

    fn could_go_on(&self, thread: usize) -> bool {
        let [reads, writes, upgradables] = self.counts();
        let is_wanted = |mode| self.wants.all().any(|want| want == mode);
        let is_upgradable = upgradables > 0 || is_wanted(Mode::Upgrade);
        let is_barred =
            if is_upgradable { is_wanted(Mode::Upgrade) } else { is_wanted(Mode::Write) };
        writes == 0
            && match self.wants.of(thread) {
                Some(Mode::Read) => !is_barred,
                Some(Mode::Write) => reads == 0 && !is_upgradable,
                Some(Mode::Upgradable) => !is_upgradable && !is_barred,
                Some(Mode::Upgrade) => reads == 0,
                // A recursive read, inside another.
                None => true,
            }
    }

    fn fault_at_the_end(&self) -> Option<String> {
        match self.lock.try_write() {
            Some(data) => unless_equal("the data", data.get(), self.written.get()),
            None => Some("the lock cannot be written".into()),
        }
        .or_else(|| self.lock.try_read().is_none().then(|| "the lock cannot be read".into()))
    }
}

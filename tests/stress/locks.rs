//! The operations of the mutexes, the rwlocks and `Rcu`.

use std::cell::RefCell;

#[cfg(target_os = "linux")]
use sync_kit::PiMutex;
use sync_kit::lock_api::{MutexGuard, RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard};
use sync_kit::spin::{McsMutex, TasMutex, TicketMutex, TtasMutex};
use sync_kit::{FairMutex, Mutex, Rcu, RecursiveRwLock, ReentrantMutex, RwLock, ShardedRwLock};

use crate::dice::Dice;
use crate::ledger::{Ledger, Tally};
use crate::mix::Subject;

struct Guarded<L> {
    lock: L,
    tally: Tally,
    operations: Vec<Operation<L>>,
    peek: fn(&L) -> Option<Ledger>,
}

type Operation<L> = fn(&L, &Tally, &mut Dice);

impl<L: Sync> Subject for Guarded<L> {
    fn step(&self, dice: &mut Dice) {
        self.operations[dice.below(self.operations.len())](&self.lock, &self.tally, dice);
    }

    fn audit(&self) {
        (self.peek)(&self.lock).expect("the lock is still held").audit(&self.tally);
    }
}

/// Macros rather than functions, as each lock has its own subset of the methods.
macro_rules! subject {
    ($lock:ident, $try:ident: $($group:ident),*) => {{
        let mut operations = Vec::<Operation<$lock<Ledger>>>::new();
        $(for operation in $group!($lock) { operations.push(operation); })*
        Box::new(Guarded {
            lock: $lock::new(Ledger::default()),
            tally: Tally::default(),
            operations,
            peek: |lock| lock.$try().map(|guard| Ledger::clone(&guard)),
        })
    }};
}

macro_rules! group {
    ($name:ident |$lock:ident, $tally:ident, $dice:ident| $($body:expr;)*) => {
        macro_rules! $name {
            ($type:ident) => {
                [$((|$lock, $tally, $dice| {
                    let _ = $tally;
                    $body;
                }) as Operation<$type<Ledger>>),*]
            };
        }
    };
}

group! { exclusive |lock, tally, dice|
    lock.lock().write(tally, dice);
    if let Some(mut guard) = lock.try_lock() { guard.write(tally, dice) };
}

group! { timed |lock, tally, dice|
    if let Some(mut guard) = lock.try_lock_for(dice.timeout()) { guard.write(tally, dice) };
}

group! { fair |lock, tally, dice|
    {
        let mut guard = lock.lock();
        MutexGuard::bump(&mut guard);
        guard.write(tally, dice);
        MutexGuard::unlock_fair(guard);
    };
}

group! { shared |lock, tally, dice|
    lock.read().read(dice);
    lock.write().write(tally, dice);
    if let Some(guard) = lock.try_read() { guard.read(dice) };
    if let Some(guard) = lock.try_read_for(dice.timeout()) { guard.read(dice) };
    if let Some(mut guard) = lock.try_write() { guard.write(tally, dice) };
    if let Some(mut guard) = lock.try_write_for(dice.timeout()) { guard.write(tally, dice) };
}

group! { graded |lock, tally, dice|
    {
        let guard = lock.upgradable_read();
        guard.read(dice);
        let seen = guard.count();
        let mut guard = Upgradable::upgrade(guard);
        assert_eq!(guard.count(), seen, "a writer came before the upgrade");
        guard.write(tally, dice);
        assert_eq!(RwLockWriteGuard::downgrade(guard).count(), seen + 1);
    };
    if let Some(guard) = lock.try_upgradable_read_for(dice.timeout()) {
        match Upgradable::try_upgrade_for(guard, dice.timeout()) {
            Ok(mut guard) => {
                guard.write(tally, dice);
                RwLockWriteGuard::unlock_fair(guard);
            }
            Err(guard) => Upgradable::downgrade(guard).read(dice),
        }
    };
    RwLockWriteGuard::downgrade_to_upgradable(lock.write()).read(dice);
}

/// Sometimes reads so often in a row that readers leave their fences to the next writer.
fn read_at_length(dice: &mut Dice, count: impl Fn() -> u64) {
    let reads = if dice.below(16) == 0 { 10_000 } else { 1 };
    assert!((0..reads).map(|_| count()).is_sorted(), "a version went back");
}

group! { at_length |lock, tally, dice|
    read_at_length(dice, || lock.read().count());
}

fn reentrant() -> Guarded<ReentrantMutex<RefCell<Ledger>>> {
    Guarded {
        lock: ReentrantMutex::default(),
        tally: Tally::default(),
        operations: vec![
            |lock, tally, dice| {
                let outer = lock.lock();
                lock.try_lock().expect("it is this thread's").borrow_mut().write(tally, dice);
                outer.borrow().read(dice);
            },
            |lock, tally, dice| {
                if let Some(_outer) = lock.try_lock_for(dice.timeout()) {
                    lock.lock().borrow_mut().write(tally, dice);
                }
            },
        ],
        peek: |lock| Some(lock.try_lock()?.borrow().clone()),
    }
}

fn rcu() -> Guarded<Rcu<Ledger>> {
    Guarded {
        lock: Rcu::new(Ledger::default()),
        tally: Tally::default(),
        operations: vec![
            |cell, _, dice| cell.read().read(dice),
            |cell, _, dice| read_at_length(dice, || cell.read().count()),
            |cell, tally, dice| {
                let before = cell.read();
                cell.update(|old| {
                    let mut new = old.clone();
                    new.write(tally, dice);
                    new
                });
                assert!(before.count() < cell.read().count(), "a version went back");
                before.read(dice);
            },
        ],
        peek: |cell| Some(Ledger::clone(&cell.read())),
    }
}

pub fn subjects() -> Vec<Box<dyn Subject>> {
    vec![
        subject!(Mutex, try_lock: exclusive, timed, fair),
        subject!(FairMutex, try_lock: exclusive, timed, fair),
        #[cfg(target_os = "linux")]
        subject!(PiMutex, try_lock: exclusive, timed),
        subject!(TasMutex, try_lock: exclusive),
        subject!(TtasMutex, try_lock: exclusive),
        subject!(TicketMutex, try_lock: exclusive),
        subject!(McsMutex, try_lock: exclusive),
        subject!(RwLock, try_write: shared, graded),
        subject!(RecursiveRwLock, try_write: shared, graded),
        subject!(ShardedRwLock, try_write: shared, at_length),
        Box::new(reentrant()),
        Box::new(rcu()),
    ]
}

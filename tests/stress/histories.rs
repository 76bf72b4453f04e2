//! Records short concurrent histories of each collection, and has them checked.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fmt::Debug;
use std::hash::Hash;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use sync_kit::collections::{BoundedQueue, BucketMap, CoupledList, TwoLockQueue};

use crate::checker::{Call, is_linearizable};
use crate::dice::Dice;
use crate::support::on_threads;

const THREADS: usize = 3;
const CALLS_EACH: usize = 8;
const KEYS: usize = 4;

#[derive(Clone, Copy, Debug)]
enum Op {
    /// A key, and a value that no other call uses.
    Add(usize, u64),
    Take(usize),
    Look(usize),
}

fn check<Model: Clone + Default + Eq + Hash, Answer: Debug + PartialEq + Send>(
    dice: &mut Dice,
    real: impl Fn(Op, &mut Dice) -> Answer + Sync,
    model: impl Fn(&mut Model, Op) -> Answer,
) {
    let seeds = [(); THREADS].map(|()| dice.roll());
    let (clock, history) = (AtomicU64::new(0), Mutex::new(Vec::new()));
    on_threads(THREADS, |index| {
        let mut dice = Dice(seeds[index]);
        let calls = [(); CALLS_EACH].map(|()| {
            let key = dice.below(KEYS);
            let began = clock.fetch_add(1, SeqCst);
            let operation = match dice.below(4) {
                0 => Op::Take(key),
                1 => Op::Look(key),
                _ => Op::Add(key, began),
            };
            dice.dawdle();
            let answer = real(operation, &mut dice);
            Call { began, ended: clock.fetch_add(1, SeqCst), operation, answer }
        });
        history.lock().unwrap().extend(calls);
    });
    let history = history.into_inner().unwrap();
    assert!(is_linearizable(&history, model), "not linearizable: {history:#?}");
}

/// Answers with the item that went in or came out.
fn deque(capacity: usize) -> impl Fn(&mut VecDeque<u64>, Op) -> Option<u64> {
    move |items, operation| match operation {
        Op::Add(_, item) => (items.len() < capacity).then(|| *items.push_back_mut(item)),
        _ => items.pop_front(),
    }
}

pub fn two_lock_queue(dice: &mut Dice) {
    // Large items make for short blocks.
    let queue = TwoLockQueue::new();
    let real = |operation, _: &mut Dice| match operation {
        Op::Add(_, item) => {
            queue.push([item; 128]);
            Some(item)
        }
        _ => queue.pop().map(|item| item[0]),
    };
    check(dice, real, deque(usize::MAX));
}

pub fn bounded_queue(dice: &mut Dice) {
    let queue = BoundedQueue::new(1 + dice.below(3));
    let real = |operation, dice: &mut Dice| match operation {
        Op::Add(0, item) => queue.try_push(item).ok().map(|()| item),
        Op::Add(_, item) => queue.try_push_for(item, dice.timeout()).ok().map(|()| item),
        Op::Take(_) => queue.try_pop_for(dice.timeout()).ok(),
        Op::Look(_) => queue.try_pop().ok(),
    };
    check(dice, real, deque(queue.capacity()));
}

pub fn list(dice: &mut Dice) {
    let list = CoupledList::with_run_length(1 + dice.below(3));
    let real = |operation, _: &mut Dice| match operation {
        Op::Add(key, _) => list.insert(key),
        Op::Take(key) => list.remove(&key),
        Op::Look(key) => list.contains(&key),
    };
    check(dice, real, |set: &mut BTreeSet<_>, operation| match operation {
        Op::Add(key, _) => set.insert(key),
        Op::Take(key) => set.remove(&key),
        Op::Look(key) => set.contains(&key),
    });
}

pub fn map(dice: &mut Dice) {
    let map = BucketMap::new();
    // Now and then the calls meet buckets that are being split.
    let splits = dice.below(16) == 0;
    let real = |operation, dice: &mut Dice| match operation {
        Op::Add(0, value) if splits => map.try_reserve(1 << 20).ok().and(map.insert(0, value)),
        Op::Add(key, value) => map.insert(key, value),
        Op::Take(key) => map.remove(&key).map(|(_, value)| value),
        Op::Look(key) => map.get(&key).map(|value| {
            dice.dawdle();
            *value
        }),
    };
    check(dice, real, |model: &mut BTreeMap<_, _>, operation| match operation {
        Op::Add(key, value) => model.insert(key, value),
        Op::Take(key) => model.remove(&key),
        Op::Look(key) => model.get(&key).copied(),
    });
}

//! Transfers in opposite directions, which could deadlock if each locked its source first.

use std::thread;

use sync_kit::{Mutex, lock_all};

const OPENING_BALANCE: u64 = 100;
const ROUNDS: u64 = 2_000;

fn transfer(from: &Mutex<u64>, to: &Mutex<u64>, amount: u64) {
    let (mut from, mut to) = lock_all((from, to));
    if let Some(rest) = from.checked_sub(amount) {
        *from = rest;
        *to += amount;
    }
}

/// With every account held, no money is on its way.
fn audit(accounts: &[Mutex<u64>; 3]) {
    let [a, b, c] = accounts;
    let (a, b, c) = lock_all((a, b, c));
    assert_eq!(*a + *b + *c, 3 * OPENING_BALANCE);
}

fn main() {
    let accounts = [OPENING_BALANCE; 3].map(Mutex::new);
    let [a, b, c] = &accounts;
    thread::scope(|scope| {
        for (from, to) in [(a, b), (b, a), (b, c), (c, a)] {
            scope.spawn(move || (0..ROUNDS).for_each(|round| transfer(from, to, round % 10)));
        }
        (0..ROUNDS).for_each(|_| audit(&accounts));
    });
    audit(&accounts);
    println!("the books balanced at every audit");
}

#[test]
fn money_is_neither_made_nor_lost() {
    main();
}

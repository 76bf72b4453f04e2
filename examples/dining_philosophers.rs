//! Dijkstra's philosophers. If each took the left fork and then the right, all could end up holding
//! one. `lock_all` takes forks in one order for the whole table, so the circle cannot close.

use std::thread;

use sync_kit::{Mutex, lock_all};

const SEATS: usize = 5;
const MEALS: u32 = 2_000;

#[derive(Default)]
struct Fork {
    uses: u32,
}

fn dine(left: &Mutex<Fork>, right: &Mutex<Fork>) {
    for _ in 0..MEALS {
        let (mut left, mut right) = lock_all((left, right));
        left.uses += 1;
        right.uses += 1;
    }
}

fn main() {
    let forks: [Mutex<Fork>; SEATS] = Default::default();
    thread::scope(|scope| {
        for (seat, left) in forks.iter().enumerate() {
            let right = &forks[(seat + 1) % SEATS];
            scope.spawn(move || dine(left, right));
        }
    });
    assert_eq!(forks.map(|fork| fork.into_inner().uses), [2 * MEALS; SEATS]);
    println!("{SEATS} philosophers ate {MEALS} meals each");
}

#[test]
fn every_philosopher_eats_every_meal() {
    main();
}

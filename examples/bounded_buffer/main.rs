//! Producers and consumers with a small queue between them, solved in four ways.

mod condvars;
mod hoare;
mod predicates;
mod semaphores;

use std::thread;

const CAPACITY: usize = 4;
const PAIRS: u32 = 3;
const ITEMS_EACH: u32 = 1_000;

/// A queue of at most [`CAPACITY`] items.
trait Buffer<T>: Sync {
    fn new() -> Self;
    /// Waits for room.
    fn put(&self, item: T);
    /// Waits for an item.
    fn take(&self) -> T;
}

fn exercise<B: Buffer<u32>>(name: &str) {
    let buffer = &B::new();
    let mut received: Vec<_> = thread::scope(|scope| {
        let start_pair = |pair| {
            let items = pair * ITEMS_EACH..(pair + 1) * ITEMS_EACH;
            scope.spawn(|| items.for_each(|item| buffer.put(item)));
            scope.spawn(|| (0..ITEMS_EACH).map(|_| buffer.take()).collect::<Vec<_>>())
        };
        let consumers: Vec<_> = (0..PAIRS).map(start_pair).collect();
        consumers.into_iter().flat_map(|consumer| consumer.join().unwrap()).collect()
    });
    received.sort_unstable();
    assert!(received.into_iter().eq(0..PAIRS * ITEMS_EACH));
    println!("{name}: every item arrived once");
}

fn main() {
    exercise::<condvars::Queue<_>>("a mutex and two condvars");
    exercise::<semaphores::Queue<_>>("two semaphores");
    exercise::<predicates::Queue<_>>("a monitor with predicates");
    exercise::<hoare::Queue<_>>("a monitor with conditions");
}

#[test]
fn every_item_arrives_once() {
    main();
}

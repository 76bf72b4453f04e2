//! What a channel for one reply costs in heap.

use super::reply::{Crossbeam, Flavour, Library, SyncKit};
use crate::{
    brand::{CROSSBEAM, SYNC_KIT},
    harness::{heap::heap_in_use, plan::Study},
    table::{Table, Unit, Value},
};

/// So many are alive at once, which drowns the noise of the allocator's caches.
const CHANNELS: usize = 10_000;

pub fn study() -> Study {
    let run = || {
        let mut table = Table::new(
            "Heap bytes of a channel for one reply of 8 bytes",
            ["channel", "flavour", "new", "with the reply", "after it"]
                .map(|name| (name, Unit::Plain)),
        );
        for (name, flavour) in
            [("bounded(1)", Flavour::RoomForOne), ("unbounded", Flavour::Unbounded)]
        {
            for (brand, [new, full, used]) in
                [(SYNC_KIT, bytes::<SyncKit>(flavour)), (CROSSBEAM, bytes::<Crossbeam>(flavour))]
            {
                table.push([
                    Value::text(brand.name),
                    Value::text(name),
                    new.into(),
                    full.into(),
                    used.into(),
                ]);
            }
        }
        table
    };
    Study { name: "reply-memory", run: Box::new(run) }
}

/// For one channel when it is new, when it holds the reply, and when that has been received.
fn bytes<L: Library>(flavour: Flavour) -> [f64; 3] {
    let mut channels = Vec::with_capacity(CHANNELS);
    let before = heap_in_use();
    let each = || (heap_in_use().saturating_sub(before) as f64 / CHANNELS as f64).round();
    channels.resize_with(CHANNELS, || L::channel::<u64>(flavour));
    let new = each();
    channels.iter().zip(0..).for_each(|((sender, _), number)| L::send(sender, number));
    let full = each();
    let replies = channels.iter().map(|(_, receiver)| L::receive(receiver));
    assert!(replies.eq(0..CHANNELS as u64), "a reply was changed");
    [new, full, each()]
}

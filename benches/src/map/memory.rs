//! What an entry of a map costs in heap and in time to insert.

use std::time::Instant;

use super::keyed::Keyed;
use crate::{
    args::Mode,
    brand::Brand,
    harness::{heap::heap_in_use, plan::Study},
    table::{Table, Unit, Value},
};

/// Small maps are built until they hold this many together, which drowns the noise of the clock and
/// of the allocator's caches.
const FEWEST_ENTRIES: usize = 1_000_000;
const MOST_MAPS: usize = 10_000;

/// The cost of one entry.
pub struct Cost {
    bytes: f64,
    nanos: f64,
}

/// Finds the cost in a map of so many keys.
pub type Measure = fn(usize) -> Cost;

/// The cost for each of `subjects` at each size.
pub fn study(mode: Mode, subjects: Vec<(Brand, Measure)>) -> Study {
    let sizes = [3, 1_000, 1_000_000].into_iter().chain(mode.pick(None, Some(10_000_000)));
    let run = move || {
        let mut table = Table::new(
            "Cost of a 16-byte entry, in a map that one thread grows from empty",
            [
                ("map", Unit::Plain),
                ("keys", Unit::Plain),
                ("heap bytes", Unit::Plain),
                ("insert", Unit::Nanos),
            ],
        );
        for keys in sizes.clone() {
            for (brand, measure) in &subjects {
                let Cost { bytes, nanos } = measure(keys);
                let bytes = (bytes * 10.0).round() / 10.0;
                table.push([
                    Value::text(brand.name),
                    (keys as f64).into(),
                    bytes.into(),
                    nanos.into(),
                ]);
            }
        }
        table
    };
    Study { name: "memory", run: Box::new(run) }
}

/// The [`Measure`] of `K`.
pub fn cost<K: Keyed + Default>(keys: usize) -> Cost {
    let mut maps = Vec::new();
    let (before, start) = (heap_in_use(), Instant::now());
    maps.resize_with(FEWEST_ENTRIES.div_ceil(keys).min(MOST_MAPS), || {
        let map = K::default();
        (0..keys as u64).for_each(|key| _ = map.put(key));
        map
    });
    let (elapsed, bytes) = (start.elapsed(), heap_in_use() - before);
    assert!(maps.iter().all(|map| map.size() == keys), "keys were lost or invented");
    let entries = (maps.len() * keys) as f64;
    Cost { bytes: bytes as f64 / entries, nanos: elapsed.as_nanos() as f64 / entries }
}

//! The steps whose time could grow with the map.

use std::{
    hint::black_box,
    time::{Duration, Instant},
};

use super::maps::Map;
use crate::{
    brand::Brand,
    harness::plan::Study,
    table::{Table, Unit, Value},
};

const SIZES: [u64; 3] = [1_000, 1_000_000, 10_000_000];
/// Each figure is the median of so many.
const ATTEMPTS: usize = 3;
const CALLS: u32 = 10_000;

/// In nanoseconds: the longest insert while growing to so many keys; `iter().next()` after that; and the length once they are removed.
pub type Measure = fn(u64) -> [f64; 3];

pub fn study(subjects: Vec<(Brand, Measure)>) -> Study {
    let run = move || {
        let mut table = Table::new(
            "Pauses, in a map that one thread grows from empty",
            [
                ("map", Unit::Plain),
                ("keys", Unit::Plain),
                ("longest insert", Unit::Nanos),
                ("first item", Unit::Nanos),
                ("length, once emptied", Unit::Nanos),
            ],
        );
        for keys in SIZES {
            for (brand, measure) in &subjects {
                let attempts = [(); ATTEMPTS].map(|()| measure(keys));
                let [insert, first, length] = [0, 1, 2].map(|figure| {
                    let mut all = attempts.map(|attempt| attempt[figure]);
                    all.sort_by(f64::total_cmp);
                    all[ATTEMPTS / 2]
                });
                table.push([
                    Value::text(brand.name),
                    (keys as f64).into(),
                    insert.into(),
                    first.into(),
                    length.into(),
                ]);
            }
        }
        table
    };
    Study { name: "pauses", run: Box::new(run) }
}

/// The [`Measure`] of `M`.
pub fn measure<M: Map<u64>>(keys: u64) -> [f64; 3]
where
    for<'a> &'a M: IntoIterator,
{
    let map = M::default();
    let time_insert = |key| {
        let start = Instant::now();
        map.set(key, key);
        start.elapsed()
    };
    let longest = (0..keys).map(time_insert).max().unwrap_or_default();
    let first = time_of_one(|| black_box(&map).into_iter().next().is_some());
    assert!((0..keys).all(|key| map.unset(&key)));
    let length = time_of_one(|| black_box(&map).keys() == 0);
    [longest, first, length].map(|time| time.as_nanos() as f64)
}

fn time_of_one(is_right: impl Fn() -> bool) -> Duration {
    let start = Instant::now();
    assert!((0..CALLS).all(|_| is_right()));
    start.elapsed() / CALLS
}

//! The steps whose time could grow with the map.

use std::{hint::black_box, time::Instant};

use super::maps::Map;
use crate::{
    brand::Brand,
    harness::plan::Study,
    report::table::{Table, Unit, Value},
};

const SIZES: [u64; 3] = [1_000, 1_000_000, 4_000_000];
/// An interruption only adds time, so the least of so many attempts counts.
const ATTEMPTS: usize = 3;
const ITERATORS: u32 = 1_000;

/// In nanoseconds: the longest insert while growing to so many keys, and `iter().next()` after that.
pub type Measure = fn(u64) -> [f64; 2];

pub fn study(subjects: Vec<(Brand, Measure)>) -> Study {
    let run = move || {
        let mut table = Table::new(
            "Pauses, in a map that one thread grows from empty",
            [
                ("map", Unit::Plain),
                ("keys", Unit::Plain),
                ("longest insert", Unit::Nanos),
                ("first item", Unit::Nanos),
            ],
        );
        for keys in SIZES {
            for (brand, measure) in &subjects {
                let least = |[a, b]: [f64; 2], [c, d]: [f64; 2]| [a.min(c), b.min(d)];
                let [insert, first] =
                    (0..ATTEMPTS).map(|_| measure(keys)).fold([f64::MAX; 2], least);
                table.push([
                    Value::text(brand.name),
                    (keys as f64).into(),
                    insert.into(),
                    first.into(),
                ]);
            }
        }
        table
    };
    Study { name: "pauses", run: Box::new(run) }
}

/// The [`Measure`] of `M`.
pub fn measure<M: Map<u64>>(keys: u64) -> [f64; 2]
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
    let start = Instant::now();
    assert!((0..ITERATORS).all(|_| black_box(&map).into_iter().next().is_some()));
    [longest, start.elapsed() / ITERATORS].map(|time| time.as_nanos() as f64)
}

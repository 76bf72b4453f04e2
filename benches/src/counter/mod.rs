//! `SloppyCounter` against an atomic and a locked count.

mod adding;
mod count;
mod lag;

use std::{sync::atomic::AtomicU64, time::Duration};

use parking_lot::Mutex;
use sync_kit::collections::SloppyCounter;

use self::adding::contend;
use crate::{
    args::Settings,
    brand::{ATOMIC, ONE_LOCK, SYNC_KIT},
    harness::plan::{Axis, Comparison, Contestant, Curve, Group, Plan},
};

pub const GROUP: Group = Group { name: "counter", title: "The sloppy counter", plan };

fn plan(settings: &Settings) -> Plan {
    let window = Duration::from_millis(settings.mode.pick(15, 200));
    let comparison = |name, curve| Comparison::flat_out(name, "adds", window, vec![curve]);
    let thresholds: Vec<_> = (0..=10).map(|power| 1 << power).collect();
    let by_threads = Curve {
        load: "adds",
        caption: "every thread adds one, over and over",
        axis: Axis::threads_at(settings, &[1, 2, 16]),
        contestants: vec![
            Contestant::new(SYNC_KIT, |threads, trial| {
                contend(SloppyCounter::new(), threads, trial)
            }),
            Contestant::new(ATOMIC, |threads, trial| contend(AtomicU64::new(0), threads, trial)),
            Contestant::new(ONE_LOCK, |threads, trial| contend(Mutex::new(0), threads, trial)),
        ],
    };
    let by_threshold = Curve {
        load: "threshold",
        caption: "two threads add one, over and over; the atomic has no threshold",
        axis: Axis { label: "threshold", points: thresholds.clone() },
        contestants: vec![
            Contestant::new(SYNC_KIT, |threshold, trial| {
                contend(SloppyCounter::with_threshold(threshold as i64), 2, trial)
            }),
            Contestant::new(ATOMIC, |_, trial| contend(AtomicU64::new(0), 2, trial)),
        ],
    };
    Plan {
        comparisons: vec![
            comparison("SloppyCounter", by_threads),
            comparison("Threshold", by_threshold),
        ],
        studies: vec![lag::study(settings.mode, thresholds)],
    }
}

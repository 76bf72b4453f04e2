//! Repeats scenarios under a watchdog until the time is up, and names the seed of one that fails.

use std::panic;
use std::time::{Duration, Instant};

use crate::dice::Dice;
use crate::support::{kernel, watched};

/// A name, how many times to play it for each seed, and the play.
type Scenario = (&'static str, usize, fn(&mut Dice));

fn setting(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number")))
}

pub fn run(scenarios: &[Scenario]) {
    let length = Duration::from_secs(setting("SYNC_KIT_SOAK").unwrap_or(3));
    let start = Instant::now();
    let mut seed = setting("SYNC_KIT_SEED").unwrap_or(1);
    loop {
        for &scenario in scenarios {
            for on_one_cpu in [false, true] {
                play(scenario, seed, on_one_cpu);
            }
        }
        if start.elapsed() >= length {
            return println!("passed up to seed {seed}");
        }
        seed = seed.wrapping_add(1);
    }
}

fn play((name, times, scenario): Scenario, seed: u64, on_one_cpu: bool) {
    let outcome = panic::catch_unwind(|| {
        watched(move || {
            if on_one_cpu {
                kernel::stay_on_one_cpu();
            }
            let mut dice = Dice(seed);
            (0..times).for_each(|_| scenario(&mut dice));
        });
    });
    assert!(outcome.is_ok(), "{name} failed with SYNC_KIT_SEED={seed} (on one CPU: {on_one_cpu})");
}

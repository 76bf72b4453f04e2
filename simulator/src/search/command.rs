//! `cargo explore`.

use std::cell::RefCell;
use std::error::Error;
use std::num::{NonZeroU64, NonZeroUsize};
use std::ops::RangeInclusive;
use std::process::{self, ExitCode};
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;
use std::{env, io, panic, thread};

use super::scenarios::{ALL, Entry};
use super::scheduler::Scheduler;

const USAGE: &str = "usage: cargo explore [SCENARIO]... [--seeds COUNT] [--from FIRST] [--seed ONE] [--trace STEPS] [--jobs THREADS]

Runs COUNT seeds, from FIRST on, of each scenario whose name contains one of the words, or is the word.
The default is all scenarios, each with the seeds that CI runs. The first failure ends it, with the last 60 steps of that run.";

struct Options {
    scenarios: Vec<Entry>,
    first_seed: u64,
    seed_count: Option<NonZeroU64>,
    trace_length: usize,
    jobs: NonZeroUsize,
}

impl Options {
    fn parse(mut words: impl Iterator<Item = String>) -> Result<Self, Box<dyn Error>> {
        let (mut first, mut count, mut trace_length) = (0_u64, None, 60);
        let (mut jobs, mut scenarios) = (thread::available_parallelism()?, Vec::new());
        while let Some(word) = words.next() {
            let mut value = || words.next().ok_or(format!("{word} needs a number"));
            match word.as_str() {
                "--seeds" => count = Some(value()?.parse()?),
                "--from" => first = value()?.parse()?,
                "--seed" => (first, count) = (value()?.parse()?, Some(NonZeroU64::MIN)),
                "--trace" => trace_length = value()?.parse()?,
                "--jobs" => jobs = value()?.parse()?,
                _ => scenarios.extend(named(&word)?),
            }
        }
        let scenarios = if scenarios.is_empty() { ALL.to_vec() } else { scenarios };
        Ok(Self { scenarios, first_seed: first, seed_count: count, trace_length, jobs })
    }

    fn seeds(&self, entry: Entry) -> RangeInclusive<u64> {
        let count = self.seed_count.map_or(entry.seeds, NonZeroU64::get);
        self.first_seed..=self.first_seed.saturating_add(count - 1)
    }
}

fn named(word: &str) -> Result<Vec<Entry>, String> {
    let is_whole = ALL.iter().any(|entry| entry.name == word);
    let fits =
        |entry: &Entry| if is_whole { entry.name == word } else { entry.name.contains(word) };
    let found: Vec<_> = ALL.iter().copied().filter(fits).collect();
    if found.is_empty() {
        let names: Vec<_> = ALL.iter().map(|entry| entry.name).collect();
        return Err(format!(
            "`{word}` is no option, and none of these scenarios: {}",
            names.join(", ")
        ));
    }
    Ok(found)
}

/// The run that a thread is in.
struct Run {
    name: &'static str,
    seed: u64,
    scheduler: Rc<Scheduler>,
}

thread_local! {
    static RUN: RefCell<Option<Run>> = const { RefCell::new(None) };
}

/// Reports the run of this thread, and ends the process.
fn fail(complaint: &str) -> ! {
    // It keeps another thread's report out.
    let _stderr = io::stderr().lock();
    if let Some(Run { name, seed, scheduler }) = RUN.take() {
        let trace = scheduler.trace.try_borrow().map(|trace| trace.to_string()).unwrap_or_default();
        eprintln!("\n{:?}\n\n{trace}\nFAILED: {complaint}", scheduler.conditions);
        eprintln!("replay: cargo explore {name} --seed {seed}");
    } else {
        eprintln!("{complaint}");
    }
    process::exit(1)
}

/// Returns the steps of all runs together.
fn explore(entry: Entry, options: &Options) -> u64 {
    let (taken, steps) = (AtomicU64::new(0), AtomicU64::new(0));
    let next_seed = || options.seeds(entry).nth(taken.fetch_add(1, Relaxed) as usize);
    let work = || {
        while let Some(seed) = next_seed() {
            let (scheduler, rng) = entry.prepare(seed, options.trace_length);
            RUN.set(Some(Run { name: entry.name, seed, scheduler: Rc::clone(&scheduler) }));
            entry.run(&scheduler, rng).unwrap_or_else(|complaint| fail(&complaint));
            steps.fetch_add(scheduler.steps(), Relaxed);
        }
    };
    thread::scope(|scope| (0..options.jobs.get()).for_each(|_| _ = scope.spawn(work)));
    steps.into_inner()
}

/// Runs the search that the program's arguments ask for.
pub fn run() -> ExitCode {
    let options = match Options::parse(env::args().skip(1)) {
        Ok(options) => options,
        Err(error) => {
            eprintln!("{error}\n\n{USAGE}");
            return ExitCode::from(2);
        }
    };
    // Unwinding would unlock, and so let the other threads go on.
    panic::set_hook(Box::new(|panic| fail(&panic.to_string())));
    for &entry in &options.scenarios {
        let (start, (first, last)) = (Instant::now(), options.seeds(entry).into_inner());
        let steps = explore(entry, &options);
        println!(
            "{:<24} seeds {first} to {last}: ok, {steps} steps in {:.1?}",
            entry.name,
            start.elapsed()
        );
    }
    ExitCode::SUCCESS
}

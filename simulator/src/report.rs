//! Runs what the command line asks for, and writes the page with the benchmark's own code.

use std::error::Error;
use std::path::Path;
use std::time::Instant;

use rayon::prelude::*;
use sync_kit_benches::harness::outcome::{Cell, ComparisonOutcome, CurveOutcome, Record};
use sync_kit_benches::harness::plan::Regime;
use sync_kit_benches::harness::progress;
use sync_kit_benches::report::page::{self, Findings, Heading};
use sync_kit_benches::report::summary;

use crate::calibration::Calibration;
use crate::machine::Machine;
use crate::studies::{self, Study};
use crate::turn::Turn;
use crate::{goals, validation};

const VALIDATION: Heading = Heading { name: "validation", title: "Simulated against measured" };

/// Does what `args` asks, and leaves the report under `target/scaling/simulated`.
///
/// # Errors
/// For a word that it does not know, and if it cannot write the report.
pub fn run(args: &[String], target: &Path) -> Result<(), Box<dyn Error>> {
    let (mut machines, mut studies) = (Machine::servers().to_vec(), studies::all());
    let sections: Vec<_> =
        [VALIDATION.name].into_iter().chain(machines.iter().map(|one| one.name)).collect();
    let mut types: Vec<_> = studies.iter().map(|study| study.word).collect();
    types.dedup();
    let (mut seed, mut words) = (0, Vec::new());
    for arg in args {
        match arg.strip_prefix("--seed=") {
            Some(number) => seed = number.parse()?,
            None if sections.contains(&&**arg) || types.contains(&&**arg) => words.push(&**arg),
            None => {
                println!("usage: cargo simulate [--seed=N] [SECTION...] [TYPE...]");
                println!("sections: {}\ntypes: {}", sections.join(" "), types.join(" "));
                return if arg == "--help" {
                    Ok(())
                } else {
                    Err(format!("unknown: {arg}").into())
                };
            }
        }
    }
    let names_any = |kind: &[&str]| words.iter().any(|word| kind.contains(word));
    let is_narrowed = names_any(&types);
    machines.retain(|machine| !names_any(&sections) || words.contains(&machine.name));
    studies.retain(|study| !is_narrowed || words.contains(&study.word));

    let root =
        target.join(if is_narrowed { "scaling/simulated/narrowed" } else { "scaling/simulated" });
    let start = Instant::now();
    if words.is_empty() || words.contains(&VALIDATION.name) {
        let calibration = Calibration::recorded();
        let table = validation::table(&calibration);
        println!("== {} ==\n{}\n\n{}", VALIDATION.title, calibration.machine, table.to_text());
        let findings = Findings { comparisons: Vec::new(), tables: vec![("validation", table)] };
        page::write_section(&root, VALIDATION, &calibration.machine, &findings)?;
    }
    for machine in machines {
        println!("== {} ==", machine.title);
        let comparisons = compare(&studies, machine, seed);
        for comparison in comparisons.iter().filter(|_| is_narrowed) {
            println!("\n{}", summary::ratios(comparison).to_text());
        }
        let table = goals::table(&comparisons);
        println!("\n{}", table.to_text());
        let heading = Heading { name: machine.name, title: machine.title };
        let findings = Findings { comparisons, tables: vec![("summary", table)] };
        page::write_section(
            &root,
            heading,
            &format!("{} Seed {seed}.", machine.source),
            &findings,
        )?;
    }
    page::write_page(&root, include_str!("preface.html"), &sections)?;
    println!(
        "{:.0} s. Plots and CSV: {}",
        start.elapsed().as_secs_f64(),
        root.join(page::INDEX).display()
    );
    Ok(())
}

fn compare(studies: &[Study], machine: Machine, seed: u64) -> Vec<ComparisonOutcome> {
    let kinds = || studies.chunk_by(|one, other| one.word == other.word);
    let comparison = |(index, kind): (usize, &[Study])| {
        progress::show(&format!("[{}/{}] {}", index + 1, kinds().count(), kind[0].word));
        ComparisonOutcome {
            name: kind[0].name,
            operations: kind[0].operations,
            regime: Regime::FlatOut,
            curves: kind.par_iter().map(|study| curve(study, machine, seed)).collect(),
        }
    };
    kinds().enumerate().map(comparison).collect()
}

fn curve(study: &Study, machine: Machine, seed: u64) -> CurveOutcome {
    let cell = |power: u32| {
        let turn = Turn { machine, threads: 1_usize << power, seed, window: study.window };
        let records = study.contestants.par_iter().map(|(brand, run)| {
            let sample = run(turn);
            Record { brand: *brand, waits: sample.waits(), rounds: vec![sample] }
        });
        Cell { x: turn.threads, regime: Regime::FlatOut, records: records.collect() }
    };
    let cells = (0..=machine.cores.ilog2()).into_par_iter().map(cell).collect();
    CurveOutcome { load: study.load, caption: study.caption, axis: "simulated cores", cells }
}

//! Measures sync-kit against its peers and draws the curves.
//!
//! A [group](harness::plan::Group) is what one word on the command line selects. It holds
//! comparisons of throughput, and studies, which yield a table of any other figures. A comparison
//! sets one of our types against its peers on several curves, one for each load, and each point of
//! a curve is a cell.
//!
//! Each group is a folder of that name, whose `mod.rs` says what is measured against what. It may borrow
//! the workloads of another. To add one, list it in [`groups::ALL`].

#![cfg(all(target_os = "linux", target_env = "gnu"))]

pub mod args;
pub mod brand;
pub mod groups;
pub mod harness;
pub mod report;
pub mod table;

mod channel;
mod counter;
mod dependents;
mod fair;
mod list;
mod map;
mod monitor;
mod mutex;
mod processes;
mod program;
mod queues;
mod readers;
mod rwlock;
mod spin;
mod std_api;
mod waiting;

// For the simulator.
pub use {mutex::load, rwlock::mix};

use std::{error::Error, path::Path, time::Instant};

use args::{Request, Settings};
use harness::{contest, plan::Plan};
use report::{machine, page, summary};

/// Does what the command line `args` asks, and leaves the report under `target/scaling`.
pub fn run(args: &[String], target: &Path) -> Result<(), Box<dyn Error>> {
    if let [flag, turn] = args
        && flag == channel::one_cpu::FLAG
    {
        return channel::one_cpu::take_turn(turn);
    }
    let names: Vec<_> = groups::ALL.iter().map(|group| group.name).collect();
    let mut settings = match args::parse(args, &names)? {
        Request::Run(settings) => settings,
        Request::Help => {
            println!("{}", args::usage(&names));
            return Ok(());
        }
    };
    settings.target = target.to_owned();
    let mut plans: Vec<_> = groups::ALL
        .iter()
        .filter(|group| settings.wants_group(group.name))
        .map(|group| (group, (group.plan)(&settings)))
        .collect();
    settings.check_loads(plans.iter().flat_map(|(_, plan)| plan.loads()))?;
    plans.retain_mut(|(_, plan)| {
        plan.narrow(&settings);
        plan.loads().next().is_some()
    });

    // A few cells must not take the place of a whole group's results.
    let root = target.join(if settings.is_narrowed() { "scaling/narrowed" } else { "scaling" });
    let count = plans.len();
    for ((group, plan), number) in plans.into_iter().zip(1..) {
        println!("\n== [{number}/{count}] {} ==", group.title);
        let start = Instant::now();
        let findings = carry_out(&plan, &settings);
        let conditions = format!(
            "{}; {} mode, {} rounds, {:.0} s",
            machine::describe(),
            settings.mode.pick("default", "full"),
            settings.rounds(),
            start.elapsed().as_secs_f64(),
        );
        println!("\n{conditions}");
        page::write_section(&root, page::Heading::of(group), &conditions, &findings)?;
        page::write_index(&root, &names)?;
    }
    println!("\nPlots and CSV: {}", root.join(page::INDEX).display());
    print!("\n{}", page::overview(&root, &names)?.to_text());
    Ok(())
}

fn carry_out(plan: &Plan, settings: &Settings) -> page::Findings {
    let mut findings = page::Findings::default();
    for study in &plan.studies {
        let table = (study.run)();
        println!("\n{}", table.to_text());
        findings.tables.push((study.name, table));
    }
    for comparison in &plan.comparisons {
        let outcome = contest::run(comparison, settings);
        println!("\n{}{}", summary::ratios(&outcome).to_text(), summary::verdict(&outcome));
        findings.comparisons.push(outcome);
    }
    findings
}

//! The curves of [`threads`], with each turn in a process that has one CPU from its start.
//!
//! kanal and crossfire count the CPUs once in a process, and spin less if there is one. To confine only
//! the threads of a turn would leave them spinning for a thread that cannot run.

use std::{
    env,
    error::Error,
    process::{Command, Stdio},
    time::Duration,
};

use super::threads;
use crate::{
    args::Settings,
    brand::Brand,
    harness::{
        affinity::Pinned,
        plan::{Contestant, Curve},
        sample::{Pass, Sample, Trial},
    },
};

/// As the first argument, makes the program [`take_turn`].
pub const FLAG: &str = "--one-cpu-turn";
const PREFIX: &str = "one-cpu";

/// The load, the contestant's name, the point, and the trial: whether it times waits, its window and its
/// seed.
type Turn = (String, String, usize, bool, Duration, u64);

pub fn curves(settings: &Settings) -> Vec<Curve> {
    let mut curves = threads::curves(PREFIX, settings);
    for curve in &mut curves {
        for contestant in &mut curve.contestants {
            let (load, brand) = (curve.load, contestant.brand);
            *contestant = Contestant::new(brand, move |point, trial| {
                in_child(load, brand, point, trial).unwrap_or_else(|error| panic!("{error}"))
            });
        }
    }
    curves
}

fn in_child(
    load: &str,
    brand: Brand,
    point: usize,
    trial: Trial,
) -> Result<Sample, Box<dyn Error>> {
    let Trial { pass, window, seed } = trial;
    let turn: Turn = (load.into(), brand.name.into(), point, pass == Pass::Waits, window, seed);
    let args = ["--bench", FLAG, &serde_json::to_string(&turn)?];
    let _confined = Pinned::to_nth_cpu(0);
    let output = Command::new(env::current_exe()?).args(args).stderr(Stdio::inherit()).output()?;
    if !output.status.success() {
        return Err(format!("{} failed under {load}: {}", brand.name, output.status).into());
    }
    Ok(Sample::from_json(&output.stdout)?)
}

/// The child's part: takes the turn that `json` describes, and prints its sample.
pub fn take_turn(json: &str) -> Result<(), Box<dyn Error>> {
    let (load, name, point, timed, window, seed): Turn = serde_json::from_str(json)?;
    let curves = threads::curves(PREFIX, &Settings::default());
    let contestant = curves
        .iter()
        .filter(|curve| curve.load == load)
        .flat_map(|curve| &curve.contestants)
        .find(|contestant| contestant.brand.name == name)
        .ok_or(format!("{load} has no contestant called {name}"))?;
    crossfire::detect_backoff_cfg();
    let pass = if timed { Pass::Waits } else { Pass::Throughput };
    println!("{}", (contestant.run)(point, Trial { pass, window, seed }).to_json()?);
    Ok(())
}

//! Builds the program in `benches/dependents` in each way, and gives it its turns as a process.

use std::{
    env,
    error::Error,
    fs,
    path::{Path, PathBuf},
    process::Command,
    time::Duration,
};

use super::switch::{self, Switch};
use crate::harness::{
    progress,
    sample::{Sample, Tally},
};

const NAME: &str = "dependents";
const MANIFEST: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/dependents/Cargo.toml");

pub type Fallible<T> = Result<T, Box<dyn Error>>;

/// Whose locks and channels the crates get.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Build {
    /// Those that they ask for, and parking_lot's for tokio.
    Published,
    /// The same, but tokio has std's, as it does by default.
    TokioOnStd,
    /// sync-kit's locks, in place of those of `Published`.
    OurLocks,
    /// `Published`, but for sync-kit's channel in place of crossbeam-channel.
    OurChannel,
    /// `OurLocks`, with the feature `profile`.
    ProfiledLocks,
    /// `OurChannel`, with the same.
    ProfiledChannel,
}

impl Build {
    fn switch(self) -> Option<Switch> {
        match self {
            Self::Published | Self::TokioOnStd => None,
            Self::OurLocks | Self::ProfiledLocks => Some(Switch::Locks),
            Self::OurChannel | Self::ProfiledChannel => Some(Switch::Channel),
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Published => "as-published",
            Self::TokioOnStd => "tokio-on-std",
            Self::OurLocks => "on-sync-kit",
            Self::OurChannel => "on-sync-kit-channel",
            Self::ProfiledLocks => "on-sync-kit-profiled",
            Self::ProfiledChannel => "on-sync-kit-channel-profiled",
        }
    }
}

/// One build of the program.
#[derive(Debug)]
pub struct Program(PathBuf);

impl Program {
    /// Builds it under `target`, where the builds share all that does not depend on their locks.
    pub fn build(build: Build, target: &Path) -> Fallible<Self> {
        progress::show(&format!("building tokio and the others: {}", build.name()));
        let root = target.join(NAME);
        let package = root.join(build.name());
        let cargo = |args: &[&str]| {
            output(
                cargo(&package, &root)
                    .args(args)
                    .args((build == Build::TokioOnStd).then_some("--no-default-features")),
            )
        };
        switch::copy_package(Path::new(MANIFEST), &package, "")?;
        if let Some(switch) = build.switch() {
            let metadata =
                cargo(&["metadata", "--format-version=1", "--filter-platform=host-tuple"])?;
            let mut patch = switch::patch(switch, &root.join("copies"), &metadata)?;
            if matches!(build, Build::ProfiledLocks | Build::ProfiledChannel) {
                patch += &switch::dependency(&["profile"]);
            }
            switch::copy_package(Path::new(MANIFEST), &package, &patch)?;
        }
        switch::check(&cargo(&["tree", "--prefix=none"])?, build.switch())?;
        let features = cargo(&["tree", "--prefix=none", "--depth=1", "--format={p} {f}"])?;
        let tokio = features.lines().find(|line| line.starts_with("tokio v")).unwrap_or_default();
        if tokio.contains("parking_lot") == (build == Build::TokioOnStd) {
            return Err(format!("tokio has the wrong locks for {}:\n{tokio}", build.name()).into());
        }
        cargo(&["build", "--release"])?;
        let program = package.join(NAME);
        fs::copy(root.join("release").join(NAME), &program)?;
        Ok(Self(program))
    }

    /// Shares `operations` of `load` among `width` tasks or threads.
    pub fn run(&self, load: &str, width: usize, operations: u64) -> Fallible<Sample> {
        let args = [load, &width.to_string(), &operations.to_string()];
        let line = output(Command::new(&self.0).args(args))?;
        let figures = line.split_whitespace().map(str::parse).collect::<Result<Vec<u64>, _>>()?;
        let [done, wall, cpu] = figures[..] else {
            return Err(format!("cannot read `{line}`").into());
        };
        let cpu = Duration::from_nanos(cpu);
        Ok(Sample {
            tallies: vec![Tally { measured: done, total: done, cpu, ..Tally::default() }],
            warm_up: Duration::ZERO,
            window: Duration::from_nanos(wall),
            drain: Duration::ZERO,
        })
    }
}

/// The Cargo that runs this benchmark, for that `package` and `target` directory.
pub fn cargo(package: &Path, target: &Path) -> Command {
    let mut command = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    command.current_dir(package).env("CARGO_TARGET_DIR", target);
    command
}

/// What `command` prints. Its warnings, which are other people's, are shown only if it fails.
pub fn output(command: &mut Command) -> Fallible<String> {
    let output = command.output()?;
    if !output.status.success() {
        let complaint = String::from_utf8_lossy(&output.stderr);
        return Err(format!("{command:?} failed: {}\n{complaint}", output.status).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

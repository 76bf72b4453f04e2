//! The command line.

use std::{num::NonZeroUsize, path::PathBuf};

/// How much time a run may take.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Short enough for a first look.
    #[default]
    Quick,
    /// Steady enough to publish.
    Full,
}

impl Mode {
    /// Chooses the value for this mode.
    pub fn pick<T>(self, quick: T, full: T) -> T {
        match self {
            Self::Quick => quick,
            Self::Full => full,
        }
    }
}

/// What the command line asks for.
#[derive(Debug, PartialEq, Eq)]
pub enum Request {
    /// Print the usage.
    Help,
    /// Measure.
    Run(Settings),
}

/// What to measure, and for how long. An empty list selects everything.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Settings {
    /// How much time the run may take.
    pub mode: Mode,
    /// Cargo's target directory.
    pub target: PathBuf,
    groups: Vec<String>,
    loads: Vec<String>,
    threads: Vec<usize>,
    rounds: Option<usize>,
}

impl Settings {
    /// Whether this group is to run.
    pub fn wants_group(&self, name: &str) -> bool {
        self.groups.is_empty() || self.groups.iter().any(|group| group == name)
    }

    /// Whether the curves of this load are to run.
    pub fn wants_load(&self, name: &str) -> bool {
        self.loads.is_empty() || self.names_load(name)
    }

    /// Whether this study is to run: a narrowed run has it only by name.
    pub fn wants_study(&self, name: &str) -> bool {
        !self.is_narrowed() || self.names_load(name)
    }

    fn names_load(&self, name: &str) -> bool {
        self.loads.iter().any(|load| load == name)
    }

    /// Whether only some cells of a group are to run.
    pub fn is_narrowed(&self) -> bool {
        !self.loads.is_empty() || !self.threads.is_empty()
    }

    /// The thread counts that were asked for, in rising order.
    pub fn threads(&self) -> Option<&[usize]> {
        (!self.threads.is_empty()).then_some(&self.threads)
    }

    /// How many turns each contestant gets in a cell.
    pub fn rounds(&self) -> usize {
        self.rounds.unwrap_or(self.mode.pick(3, 7))
    }

    /// Refuses a load that is not among the `known` ones.
    pub fn check_loads<'a>(&self, known: impl Iterator<Item = &'a str>) -> Result<(), String> {
        let mut known: Vec<_> = known.collect();
        known.sort_unstable();
        known.dedup();
        match self.loads.iter().find(|load| !known.contains(&load.as_str())) {
            Some(load) => {
                Err(format!("no load is called `{load}`; the loads are: {}", known.join(", ")))
            }
            None => Ok(()),
        }
    }
}

/// How to call the benchmark.
pub fn usage(groups: &[&str]) -> String {
    format!(
        "usage: cargo bench -- [full] [GROUP...] [OPTION...]

  full              longer and more rounds on more thread counts, for published figures
  GROUP             any of: {}
  --load NAME,...   only these loads or tables, such as 30ns/150ns or latency
  --threads N,...   only these thread counts
  --rounds N        turns for each contestant in a cell",
        groups.join(", ")
    )
}

/// Reads the arguments that follow `cargo bench --`.
pub fn parse(args: &[String], groups: &[&str]) -> Result<Request, String> {
    let mut settings = Settings::default();
    let mut args = args.iter().map(String::as_str);
    while let Some(arg) = args.next() {
        let mut value = || args.next().ok_or_else(|| format!("`{arg}` needs a value"));
        match arg {
            "-h" | "--help" => return Ok(Request::Help),
            "full" => settings.mode = Mode::Full,
            "--load" => settings.loads.extend(value()?.split(',').map(String::from)),
            "--rounds" => settings.rounds = Some(count(arg, value()?)?),
            "--threads" => {
                for text in value()?.split(',') {
                    settings.threads.push(count(arg, text)?);
                }
            }
            _ if groups.contains(&arg) => settings.groups.push(arg.into()),
            _ => {
                return Err(format!(
                    "`{arg}` is neither a group nor an option\n\n{}",
                    usage(groups)
                ));
            }
        }
    }
    settings.threads.sort_unstable();
    settings.threads.dedup();
    Ok(Request::Run(settings))
}

fn count(option: &str, text: &str) -> Result<usize, String> {
    text.parse()
        .map(NonZeroUsize::get)
        .map_err(|_| format!("`{option}` takes whole numbers above zero, not `{text}`"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settings(line: &str) -> Result<Settings, String> {
        let args: Vec<_> = line.split_whitespace().map(String::from).collect();
        match parse(&args, &["mutex", "spin"])? {
            Request::Run(settings) => Ok(settings),
            Request::Help => Err("help".into()),
        }
    }

    #[test]
    fn no_arguments_select_everything() {
        let all = settings("").unwrap();
        assert!(all.wants_group("spin") && all.wants_load("any") && all.wants_study("any"));
        assert_eq!(all.mode, Mode::Quick);
    }

    #[test]
    fn full_combines_with_a_group() {
        let chosen = settings("full mutex").unwrap();
        assert_eq!(chosen.mode, Mode::Full);
        assert!(chosen.wants_group("mutex") && !chosen.wants_group("spin"));
    }

    #[test]
    fn options_narrow_the_run_to_single_cells() {
        let chosen = settings("--load a,waiting --threads 16,2,2 --rounds 9").unwrap();
        assert!(chosen.wants_load("a") && !chosen.wants_load("b"));
        assert!(chosen.wants_study("waiting") && !chosen.wants_study("latency"));
        assert_eq!((chosen.threads(), chosen.rounds()), (Some(&[2, 16][..]), 9));
    }

    #[test]
    fn an_unknown_name_is_answered_with_the_known_ones() {
        assert!(settings("mutx").unwrap_err().contains("mutex, spin"));
        let unknown = settings("--load c").unwrap().check_loads(["b", "a", "b"].into_iter());
        assert!(unknown.unwrap_err().ends_with(": a, b"));
    }

    #[test]
    fn a_missing_or_senseless_count_is_refused() {
        for line in ["--rounds", "--rounds 0", "--threads 2,x"] {
            assert!(settings(line).is_err(), "{line}");
        }
    }
}

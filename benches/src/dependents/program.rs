//! Builds the program in `benches/dependents` on each library, and gives it its turns as a process.

use std::{
    env,
    error::Error,
    fs,
    io::{self, ErrorKind},
    os::unix::fs::symlink,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    time::Duration,
};

use crate::harness::{
    progress,
    sample::{Sample, Tally},
};

const NAME: &str = "dependents";
const BENCHES: &str = env!("CARGO_MANIFEST_DIR");

type Fallible<T> = Result<T, Box<dyn Error>>;

/// What the tree gets for `parking_lot`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Library {
    SyncKit,
    ParkingLot,
}

impl Library {
    fn name(self) -> &'static str {
        match self {
            Self::SyncKit => "sync-kit",
            Self::ParkingLot => "parking_lot",
        }
    }

    /// What is added to the manifest.
    fn patch(self) -> String {
        let line = |key, version| {
            let path = format!("{BENCHES}/../compat/parking_lot-{version}");
            format!("{key} = {{ package = \"parking_lot\", path = {path:?} }}\n")
        };
        match self {
            Self::SyncKit => {
                format!("\n[patch.crates-io]\n{}{}", line("old", "0.12"), line("new", "0.13"))
            }
            Self::ParkingLot => String::new(),
        }
    }

    /// Refuses the output of `cargo tree` unless 0.12 is there, and every version is this library.
    fn check(self, tree: &str) -> Result<(), String> {
        let copies = || tree.lines().filter(|line| line.starts_with("parking_lot v"));
        let is_ours = |line: &str| line.contains("compat/parking_lot-");
        match copies().find(|line| is_ours(line) != (self == Self::SyncKit)) {
            Some(line) if is_ours(line) => Err(format!("the peer's tree is patched: {line}")),
            Some(line) => Err(format!("the patch did not take: the tree has {line}")),
            None if copies().any(|line| line.contains(" v0.12.")) => Ok(()),
            None => Err("the tree has no parking_lot 0.12".into()),
        }
    }
}

/// One build of the program.
#[derive(Debug)]
pub struct Program(PathBuf);

impl Program {
    /// Builds it under `target`, where the two builds share all that does not depend on parking_lot.
    pub fn build(library: Library, target: &Path) -> Fallible<Self> {
        progress::show(&format!("building tokio and the others on {}", library.name()));
        let root = target.join(NAME);
        let package = root.join(library.name());
        lay_out(&package, library)?;
        let cargo = |args: &[&str]| {
            let mut command = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
            output(command.args(args).current_dir(&package).env("CARGO_TARGET_DIR", &root))
        };
        library.check(&cargo(&["tree", "--prefix", "none"])?)?;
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

/// Makes a package of the one source and the one lock file, which Cargo rewrites for a patch.
fn lay_out(package: &Path, library: Library) -> io::Result<()> {
    let original = Path::new(BENCHES).join(NAME);
    let manifest = fs::read_to_string(original.join("Cargo.toml"))? + &library.patch();
    fs::create_dir_all(package)?;
    fs::write(package.join("Cargo.toml"), manifest)?;
    fs::copy(original.join("Cargo.lock"), package.join("Cargo.lock"))?;
    match fs::remove_file(package.join("src")) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
        _ => symlink(original.join("src"), package.join("src")),
    }
}

fn output(command: &mut Command) -> Fallible<String> {
    let output = command.stderr(Stdio::inherit()).output()?;
    if !output.status.success() {
        return Err(format!("{command:?} failed: {}", output.status).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

#[cfg(test)]
mod tests {
    use super::Library::{ParkingLot, SyncKit};

    const OURS: &str = "parking_lot v0.12.5 (/clone/compat/parking_lot-0.12)\n";
    const REAL: &str = "parking_lot v0.12.5\nparking_lot_core v0.9.12\n";

    #[test]
    fn a_tree_is_refused_unless_every_parking_lot_in_it_is_the_one_asked_for() {
        assert!(SyncKit.check(OURS).is_ok() && ParkingLot.check(REAL).is_ok());
        assert!(SyncKit.check(REAL).is_err() && ParkingLot.check(OURS).is_err());
        let half = SyncKit.check(&format!("{OURS}parking_lot v0.13.0\n"));
        assert!(half.unwrap_err().contains("did not take"));
        assert!(SyncKit.check("tokio v1.54.2\n").is_err());
    }
}

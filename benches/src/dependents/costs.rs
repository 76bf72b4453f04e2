//! What each diagnostic adds to a lock that need not wait. Each is a build of its own, and the builds take turns as processes.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{array, fs};

use super::program::{Fallible, cargo, output};
use super::switch;
use crate::harness::{plan::Study, progress};
use crate::table::{Table, Unit, Value};

const MANIFEST: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/costs/Cargo.toml");
const ROUNDS: usize = 21;

/// A name, the features of its build, and the seconds after which it reports a stall.
const ROWS: [(&str, &[&str], &str); 6] = [
    ("none", &[], ""),
    ("profile", &["profile"], ""),
    ("profile, with SYNC_KIT_STALL", &["profile"], "10"),
    ("deadlock_detection", &["deadlock_detection"], ""),
    ("lock_order", &["lock_order"], ""),
    ("lock_classes", &["lock_classes"], ""),
];

pub fn study(target: PathBuf) -> Study {
    Study {
        name: "uncontended",
        run: Box::new(move || measure(&target).unwrap_or_else(|error| panic!("{error}"))),
    }
}

fn build(features: &[&str], target: &Path) -> Fallible<PathBuf> {
    progress::show(&format!("building with {features:?}"));
    let root = target.join("costs");
    let package = root.join(format!("with-{}", features.concat()));
    switch::copy_package(Path::new(MANIFEST), &package, &switch::dependency(features))?;
    output(cargo(&package, &root).args(["build", "--release"]))?;
    fs::copy(root.join("release/costs"), package.join("costs"))?;
    Ok(package.join("costs"))
}

fn measure(target: &Path) -> Fallible<Table> {
    let programs = ROWS
        .iter()
        .map(|(_, features, _)| build(features, target))
        .collect::<Fallible<Vec<_>>>()?;
    let mut times: [[Vec<f64>; 3]; ROWS.len()] = Default::default();
    for row in (0..ROWS.len()).cycle().take(ROUNDS * ROWS.len()) {
        let line = output(Command::new(&programs[row]).env("SYNC_KIT_STALL", ROWS[row].2))?;
        for (all, figure) in times[row].iter_mut().zip(line.split_whitespace()) {
            all.push(figure.parse()?);
        }
    }
    let columns = [
        ("feature", Unit::Plain),
        ("Mutex", Unit::Nanos),
        ("RwLock, read", Unit::Nanos),
        ("two nested", Unit::Nanos),
    ];
    let mut table = Table::new(
        "A lock and unlock that need not wait, as medians of runs that take turns",
        columns,
    );
    for ((name, ..), mut figures) in ROWS.into_iter().zip(times) {
        let [one, read, nested] = array::from_fn(|column| {
            *figures[column].select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1
        });
        table.push([Value::text(name), one.into(), read.into(), nested.into()]);
    }
    Ok(table)
}

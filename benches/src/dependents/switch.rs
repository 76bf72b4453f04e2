//! Puts a tree of crates on sync-kit, without editing their code.
//!
//! parking_lot, dashmap and crossbeam-channel are replaced by `[patch]`, as users do it. A crate that uses
//! `std::sync` is replaced by a copy with one more dependency, which is named `std`. The compiler takes
//! that for the standard library, and it is the standard library but for its module `sync`.

use std::{
    collections::BTreeSet,
    error::Error,
    fs,
    io::{self, ErrorKind},
    os::unix::fs::symlink,
    path::{Path, PathBuf},
};

use super::loads::{self, Load};

const CHECKOUT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

const STD: &str = "std-on-sync-kit";
const STD_SOURCE: &str = "pub use ::std::*;\npub use sync_kit::sync;\n";

/// Crates that are switched together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Switch {
    /// parking_lot, dashmap and the crates on `std::sync`.
    Locks,
    /// crossbeam-channel alone.
    Channel,
}

impl Switch {
    const ALL: [Self; 2] = [Self::Locks, Self::Channel];

    /// The name and series of each of its packages under `compat/`.
    fn stand_ins(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Self::Locks => &[("parking_lot", "0.12"), ("parking_lot", "0.13"), ("dashmap", "6")],
            Self::Channel => &[("crossbeam-channel", "0.5")],
        }
    }

    fn crates_on_std(self) -> BTreeSet<&'static str> {
        match self {
            Self::Locks => loads::ON_STD.iter().map(Load::dependent).collect(),
            Self::Channel => BTreeSet::new(),
        }
    }

    fn crates(self) -> impl Iterator<Item = &'static str> {
        self.crates_on_std().into_iter().chain(self.stand_ins().iter().map(|&(name, _)| name))
    }
}

/// Makes the copies under `directory`, and returns the `[patch]` section that applies `switch` to the tree
/// which `cargo metadata` has described.
pub fn patch(switch: Switch, directory: &Path, metadata: &str) -> Result<String, Box<dyn Error>> {
    let mut section = String::from("\n[patch.crates-io]\n");
    for (number, (name, series)) in switch.stand_ins().iter().enumerate() {
        let path = format!("{CHECKOUT}/compat/{name}-{series}");
        section += &format!("stand-in-{number} = {{ package = {name:?}, path = {path:?} }}\n");
    }
    write_std(&directory.join(STD))?;
    let metadata = serde_json::from_str(metadata)?;
    for name in switch.crates_on_std() {
        let original = manifest_of(name, &metadata).ok_or(format!("the tree has no {name}"))?;
        let dependency = format!("\n[dependencies.std]\npackage = {STD:?}\npath = \"../{STD}\"\n");
        let copy = directory.join(name);
        copy_package(&original, &copy, &dependency)?;
        section += &format!("{name} = {{ path = {copy:?} }}\n");
    }
    Ok(section)
}

/// The lines that make a package depend on sync-kit, with those `features`.
pub fn dependency(features: &[&str]) -> String {
    format!("\n[dependencies.sync-kit]\npath = {CHECKOUT:?}\nfeatures = {features:?}\n")
}

fn manifest_of(name: &str, metadata: &serde_json::Value) -> Option<PathBuf> {
    let package =
        metadata["packages"].as_array()?.iter().find(|package| package["name"] == name)?;
    package["manifest_path"].as_str().map(PathBuf::from)
}

fn write_std(package: &Path) -> io::Result<()> {
    let manifest = format!(
        "[package]\nname = {STD:?}\nedition = \"2024\"\n\n[lib]\npath = \"lib.rs\"\n\n\
         [dependencies]\nsync-kit = {{ path = {CHECKOUT:?} }}\n"
    );
    fs::create_dir_all(package)?;
    fs::write(package.join("Cargo.toml"), manifest)?;
    // Writing the same text again would make Cargo rebuild every crate that uses it.
    let source = package.join("lib.rs");
    if fs::read_to_string(&source).is_ok_and(|old| old == STD_SOURCE) {
        return Ok(());
    }
    fs::write(source, STD_SOURCE)
}

/// Makes `copy` a package whose manifest is `manifest` and then `addition`. It has a lock file of its own,
/// which Cargo may rewrite, and links to everything else.
pub fn copy_package(manifest: &Path, copy: &Path, addition: &str) -> io::Result<()> {
    fs::create_dir_all(copy)?;
    for entry in fs::read_dir(manifest.with_file_name(""))? {
        let entry = entry?;
        let (from, to) = (entry.path(), copy.join(entry.file_name()));
        if fs::read_link(&to).is_ok_and(|old| old == from) {
            continue;
        }
        match fs::remove_file(&to) {
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
            _ => {}
        }
        match entry.file_name().to_str() {
            Some("Cargo.toml") => fs::write(to, fs::read_to_string(from)? + addition)?,
            Some("Cargo.lock") => fs::write(to, fs::read(from)?)?,
            _ => symlink(from, to)?,
        }
    }
    Ok(())
}

/// Refuses the output of `cargo tree` unless each crate that can be switched is there, and is patched in
/// every version if it belongs to `applied`, and in none if it does not.
pub fn check(tree: &str, applied: Option<Switch>) -> Result<(), String> {
    Switch::ALL.into_iter().try_for_each(|switch| {
        switch.crates().try_for_each(|name| check_crate(tree, name, applied == Some(switch)))
    })
}

fn check_crate(tree: &str, name: &str, patched: bool) -> Result<(), String> {
    let mut copies = tree.lines().filter(|line| line.starts_with(&format!("{name} v"))).peekable();
    copies.peek().ok_or(format!("the tree has no {name}"))?;
    match copies.find(|line| line.contains(" (/") != patched) {
        Some(line) if patched => Err(format!("the patch did not take: the tree has {line}")),
        Some(line) => Err(format!("a crate that must stay as published is patched: {line}")),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use std::{env, process};

    use super::{Switch::*, *};

    fn tree(applied: Option<Switch>) -> String {
        let lines = Switch::ALL.into_iter().flat_map(|switch| {
            let suffix = if applied == Some(switch) { "(/clone/compat)" } else { "(*)" };
            switch.crates().map(move |name| format!("{name} v1.0.0 {suffix}\n"))
        });
        lines.collect::<String>() + "parking_lot_core v0.9.12\n"
    }

    #[test]
    fn a_tree_is_refused_unless_every_copy_in_it_is_the_one_asked_for() {
        let choices = [None, Some(Locks), Some(Channel)];
        for applied in choices {
            for asked in choices {
                assert_eq!(check(&tree(applied), asked).is_ok(), applied == asked);
            }
        }
        for (name, switch) in [
            ("parking_lot", Locks),
            ("dashmap", Locks),
            ("threadpool", Locks),
            ("crossbeam-channel", Channel),
        ] {
            let ours = tree(Some(switch));
            let half = check(&format!("{ours}{name} v0.13.0\n"), Some(switch));
            assert!(half.unwrap_err().contains("did not take"));
            let absent = check(&ours.replace(name, "other"), Some(switch));
            assert!(absent.unwrap_err().contains("has no"));
        }
    }

    #[test]
    fn a_copy_can_be_made_again_and_written_to_without_changing_the_original() {
        let root = env::temp_dir().join(format!("sync-kit-switch-{}", process::id()));
        let (original, copy) = (root.join("original"), root.join("copy"));
        let files = ["Cargo.toml", "Cargo.lock", "lib.rs"];
        fs::create_dir_all(&original).unwrap();
        files.iter().for_each(|file| fs::write(original.join(file), "old").unwrap());
        for _ in 0..2 {
            copy_package(&original.join("Cargo.toml"), &copy, "+").unwrap();
            fs::write(copy.join("Cargo.lock"), "new").unwrap();
        }
        let read =
            |package: &Path| files.map(|file| fs::read_to_string(package.join(file)).unwrap());
        assert_eq!(read(&original), ["old"; 3]);
        assert_eq!(read(&copy), ["old+", "new", "old"]);
        fs::remove_dir_all(root).unwrap();
    }
}

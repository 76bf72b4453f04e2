//! Puts a tree of crates on sync-kit, without editing their code.
//!
//! parking_lot and dashmap are replaced by `[patch]`, as users do it. A crate that uses `std::sync` is
//! replaced by a copy with one more dependency, which is named `std`. The compiler takes that for the
//! standard library, and it is the standard library but for its module `sync`.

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

/// The name and series of each package under `compat/`.
const STAND_INS: [(&str, &str); 3] =
    [("parking_lot", "0.12"), ("parking_lot", "0.13"), ("dashmap", "6")];

const STD: &str = "std-on-sync-kit";
const STD_SOURCE: &str = "pub use ::std::*;\npub use sync_kit::sync;\n";

/// Where `cargo tree` must show the crates that can be switched to come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Registry,
    Patch,
}

fn crates_on_std() -> BTreeSet<&'static str> {
    loads::ON_STD.iter().map(Load::dependent).collect()
}

/// Makes the copies under `directory`, and returns the `[patch]` section that switches the tree which
/// `cargo metadata` has described.
pub fn patch(directory: &Path, metadata: &str) -> Result<String, Box<dyn Error>> {
    let mut section = String::from("\n[patch.crates-io]\n");
    for (number, (name, series)) in STAND_INS.iter().enumerate() {
        let path = format!("{CHECKOUT}/compat/{name}-{series}");
        section += &format!("stand-in-{number} = {{ package = {name:?}, path = {path:?} }}\n");
    }
    write_std(&directory.join(STD))?;
    let metadata = serde_json::from_str(metadata)?;
    for name in crates_on_std() {
        let original = manifest_of(name, &metadata).ok_or(format!("the tree has no {name}"))?;
        let dependency = format!("\n[dependencies.std]\npackage = {STD:?}\npath = \"../{STD}\"\n");
        let copy = directory.join(name);
        copy_package(&original, &copy, &dependency)?;
        section += &format!("{name} = {{ path = {copy:?} }}\n");
    }
    Ok(section)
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

/// Refuses the output of `cargo tree` unless each crate that can be switched is there, and comes from
/// `source` in every version.
pub fn check(tree: &str, source: Source) -> Result<(), String> {
    for name in crates_on_std().into_iter().chain(STAND_INS.map(|(name, _)| name)) {
        let mut copies =
            tree.lines().filter(|line| line.starts_with(&format!("{name} v"))).peekable();
        copies.peek().ok_or(format!("the tree has no {name}"))?;
        let source_of =
            |line: &str| if line.contains(" (/") { Source::Patch } else { Source::Registry };
        if let Some(line) = copies.find(|line| source_of(line) != source) {
            return Err(match source {
                Source::Registry => format!("the peer's tree is patched: {line}"),
                Source::Patch => format!("the patch did not take: the tree has {line}"),
            });
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::{env, process};

    use super::{Source::*, *};

    fn tree(suffix: &str) -> String {
        let names = crates_on_std().into_iter().chain(["parking_lot", "dashmap"]);
        names.map(|name| format!("{name} v1.0.0{suffix}\n")).collect::<String>()
            + "parking_lot_core v0.9.12\n"
    }

    #[test]
    fn a_tree_is_refused_unless_every_copy_in_it_is_the_one_asked_for() {
        let (ours, real) = (tree(" (/clone/compat)"), tree(" (*)"));
        assert!(check(&ours, Patch).is_ok() && check(&real, Registry).is_ok());
        assert!(check(&real, Patch).is_err() && check(&ours, Registry).is_err());
        for name in ["parking_lot", "dashmap", "threadpool"] {
            let half = check(&format!("{ours}{name} v0.13.0\n"), Patch);
            assert!(half.unwrap_err().contains("did not take"));
            assert!(check(&ours.replace(name, "other"), Patch).unwrap_err().contains("has no"));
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

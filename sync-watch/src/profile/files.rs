//! Writes both views of the profile to files: at the start, every ten seconds, and when the process
//! exits.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{self, Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use std::{mem, process, thread};

use once_cell::race::OnceBox;

use super::process::{complain, is_child, spawn, watch};
use super::{View, folded, lock, pprof};

const INTERVAL: Duration = Duration::from_secs(10);

pub(super) struct Files {
    /// The path of the holders' view. It is absolute, since the program may change its working
    /// directory.
    holders: PathBuf,
    /// Whether the last attempt to write failed. The mutex is held while the files are written.
    has_failed: Mutex<bool>,
}

static FILES: OnceBox<Files> = OnceBox::new();

/// Each thread that took part in the profile's first use has registered this, and only the first
/// call writes.
extern "C" fn write_at_exit() {
    static HAS_RUN: AtomicBool = AtomicBool::new(false);
    if let Some(files) = FILES.get().filter(|_| !is_child() && !HAS_RUN.swap(true, Relaxed)) {
        let mut has_failed = lock(&files.has_failed);
        files.write(&mut has_failed);
        // Leave the mutex locked, so that the background thread cannot begin a file that the exit
        // would leave unfinished.
        mem::forget(has_failed);
    }
}

impl Files {
    /// Has the files written when the process exits. Several threads may call this at once. None
    /// waits for another, and all get the same `Files`.
    pub(super) fn written_at_exit(path: &Path) -> &'static Self {
        let holders = path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let files = FILES.get_or_init(|| Box::new(Self { holders, has_failed: Mutex::new(false) }));
        watch(write_at_exit);
        files
    }

    /// Starts the thread that writes the files now, and after every `INTERVAL`.
    pub(super) fn keep_writing(&'static self) {
        let write_for_ever = || loop {
            self.write(&mut lock(&self.has_failed));
            thread::sleep(INTERVAL);
        };
        if let Err(error) = spawn(write_for_ever) {
            complain(format_args!(
                "SYNC_KIT_PROFILE is written only at exit, since no thread can be started: {error}"
            ));
        }
    }

    /// Writes both files. Of a series of failures, it reports only the first.
    fn write(&self, has_failed: &mut bool) {
        let is_folded = self.holders.extension().is_some_and(|extension| extension == "folded");
        let write = |(view, path): (View, PathBuf)| {
            let bytes = if is_folded { folded(view).into_bytes() } else { pprof(view) };
            replace(&path, &bytes).map_err(|error| (path, error))
        };
        let both = [
            (View::Holders, self.holders.clone()),
            (View::Waiters, self.holders.with_added_extension("waiters")),
        ];
        let result = both.into_iter().try_for_each(write);
        if let (false, Err((path, error))) = (mem::replace(has_failed, result.is_err()), result) {
            complain(format_args!("SYNC_KIT_PROFILE: cannot write {}: {error}", path.display()));
        }
    }
}

/// Replaces the file atomically: a reader of `path` finds the old bytes or the new, even if this
/// process is killed meanwhile.
fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    // A rename would replace a device, or a link such as `/dev/stdout`.
    if fs::symlink_metadata(path).is_ok_and(|found| !found.is_file()) {
        return Err(io::Error::other("it is not a plain file"));
    }
    let draft = path.with_added_extension(format!("{}.tmp", process::id()));
    let _ = fs::remove_file(&draft);
    let result = File::create_new(&draft)?.write_all(bytes).and_then(|()| fs::rename(&draft, path));
    result.inspect_err(|_| _ = fs::remove_file(&draft))
}

//! Keeps both profiles in files: at the start, every ten seconds, and when the process exits.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{self, Path, PathBuf};
use std::sync::{Mutex, OnceLock};
use std::time::Duration;
use std::{mem, process, thread};

use super::{View, complain, folded, lock, pprof};

const INTERVAL: Duration = Duration::from_secs(10);

struct Files {
    /// It is absolute, since the program may change its directory.
    holders: PathBuf,
    /// The child of a `fork` must not replace its parent's files.
    process: u32,
    /// It is held while they are written, and says whether the last attempt failed.
    has_failed: Mutex<bool>,
}

static FILES: OnceLock<Files> = OnceLock::new();

pub(super) fn keep_writing(path: &Path) {
    let holders = path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let files = FILES.get_or_init(|| Files {
        holders,
        process: process::id(),
        has_failed: Mutex::new(false),
    });
    #[cfg(any(unix, windows))]
    // SAFETY: the function is safe to call.
    unsafe {
        libc::atexit(write_at_exit);
    }
    let write_for_ever = || {
        // A thread-local with a destructor keeps a plugin loaded for as long as its thread lives.
        thread_local!(static PIN: Box<()> = Box::new(()));
        PIN.with(|_| ());
        loop {
            files.write(&mut lock(&files.has_failed));
            thread::sleep(INTERVAL);
        }
    };
    if let Err(error) = without_signals(|| {
        thread::Builder::new().name("sync-kit profile".to_owned()).spawn(write_for_ever)
    }) {
        complain(format_args!(
            "SYNC_KIT_PROFILE is written only at exit, since no thread can be started: {error}"
        ));
    }
}

#[cfg_attr(not(any(unix, windows)), allow(dead_code))]
extern "C" fn write_at_exit() {
    if let Some(files) = FILES.get().filter(|files| files.process == process::id()) {
        let mut has_failed = lock(&files.has_failed);
        files.write(&mut has_failed);
        // The other thread must not begin a file that it cannot finish.
        mem::forget(has_failed);
    }
}

/// A thread that `start` makes takes none of the signals that the program means for its own.
fn without_signals<R>(start: impl FnOnce() -> R) -> R {
    cfg_select! {
        unix => {
            // SAFETY: the pointers are to sets of signals, for which zeroes are valid.
            unsafe {
                let [mut all, mut before] = [mem::zeroed(); 2];
                libc::sigfillset(&raw mut all);
                libc::pthread_sigmask(libc::SIG_SETMASK, &raw const all, &raw mut before);
                let result = start();
                libc::pthread_sigmask(libc::SIG_SETMASK, &raw const before, std::ptr::null_mut());
                result
            }
        }
        _ => { start() }
    }
}

impl Files {
    /// It complains once, until a write has worked again.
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

/// Whoever reads `path` finds the old bytes or the new, even if this process is killed meanwhile.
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

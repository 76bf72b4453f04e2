//! Stacks. They are captured as bare addresses, and resolved to names only for output.

use std::ptr;

use rustc_hash::FxHashMap;

/// The outer frames of a deeper stack are left out.
const MOST_FRAMES: usize = 128;

/// The crates whose frames say only that a lock was used. Their frames at the innermost end of a
/// stack are not shown.
const PLUMBING: [&str; 17] = [
    "alloc",
    "backtrace",
    "core",
    "crossbeam_channel",
    "dashmap",
    "lock_api",
    "parking_lot",
    "scopeguard",
    "std",
    "sync_channel",
    "sync_collections",
    "sync_futex",
    "sync_kit",
    "sync_raw",
    "sync_rwlock",
    "sync_ticket",
    "sync_watch",
];

/// Return addresses, from the innermost.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Stack(pub(super) Box<[usize]>);

/// One call. An address has several if functions were inlined.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Frame {
    pub(super) function: String,
    /// Without debug information, `file` is empty and `line` is zero.
    pub(super) file: String,
    pub(super) line: u32,
}

impl Stack {
    #[inline(never)]
    pub(super) fn of_this_thread() -> Self {
        let mut addresses = Vec::with_capacity(MOST_FRAMES);
        let push_frame = |frame: &backtrace::Frame| {
            addresses.push(frame.ip().addr());
            addresses.len() < MOST_FRAMES
        };
        // `backtrace::trace` takes that crate's global lock, which is also held during the slow
        // reading of symbols. This thread may hold locks of the program, so it should not wait for
        // that.
        #[cfg(unix)]
        // SAFETY: on Unix it only calls `_Unwind_Backtrace`, which several threads may call at
        // once.
        unsafe {
            backtrace::trace_unsynchronized(push_frame);
        }
        #[cfg(not(unix))]
        backtrace::trace(push_frame);
        Self(addresses.iter().copied().filter(|&address| address != 0).collect())
    }
}

impl Frame {
    fn named(function: String) -> Self {
        Self { function, file: String::new(), line: 0 }
    }

    fn is_plumbing(&self) -> bool {
        let is_ours = |name: &str| PLUMBING.contains(&name.replace('-', "_").as_str());
        match self.function.trim_start_matches(['<', '&']).split_once("::") {
            Some((first, _)) if !first.contains(['<', ' ']) => is_ours(first),
            // If the debug information has only line tables, an inlined function's name has no
            // module path. Its crate is then the folder above `src`, less any version number.
            _ => {
                let path = self.file.replace('\\', "/");
                let folder =
                    path.rsplit_once("/src/").and_then(|(package, _)| package.rsplit('/').next());
                let name = folder.map(|folder| {
                    folder.trim_end_matches(|letter| "-.0123456789".contains(letter))
                });
                name.is_some_and(is_ours)
            }
        }
    }
}

/// A cache, so that each address is resolved once.
#[derive(Default)]
pub(super) struct Symbols(FxHashMap<usize, Vec<Frame>>);

impl Symbols {
    /// The stack's frames, innermost first, without the lock libraries' at the inner end and std's
    /// thread start-up at the outer end.
    pub(super) fn frames(&mut self, stack: &Stack) -> Vec<Frame> {
        let mut frames = Vec::new();
        for &address in &stack.0 {
            frames.extend_from_slice(self.0.entry(address).or_insert_with(|| resolve(address)));
        }
        // std marks with this function where a thread's own code begins.
        let is_start = |frame: &Frame| frame.function.contains("__rust_begin_short_backtrace");
        frames.truncate(frames.iter().position(is_start).unwrap_or(frames.len()));
        frames.drain(..frames.iter().position(|frame| !frame.is_plumbing()).unwrap_or(0));
        if frames.is_empty() { vec![Frame::named("(other stacks)".to_owned())] } else { frames }
    }
}

fn resolve(address: usize) -> Vec<Frame> {
    let mut frames = Vec::new();
    backtrace::resolve(ptr::without_provenance_mut(address), |symbol| {
        frames.extend(symbol.name().map(|name| Frame {
            function: format!("{name:#}"),
            file: symbol.filename().map(|path| path.display().to_string()).unwrap_or_default(),
            line: symbol.lineno().unwrap_or(0),
        }));
    });
    if frames.is_empty() { vec![Frame::named(format!("{address:#x}"))] } else { frames }
}

//! Who pays for the fence between a reader's mark and its look at the writers.
//!
//! As a rule each reader does. One that has read many times with no write between *excuses* all
//! readers, and the next writer then has the kernel fence every thread and ends the excuse. So writers
//! interrupt other cores only after readers have saved about as much as that costs.
//!
//! | field        | written by                                   | meaning                         |
//! |--------------|----------------------------------------------|---------------------------------|
//! | `is_excused` | a reader that keeps writers out; a writer    | readers leave their fence out   |
//! | `writes`     | each writer                                  | counts and wraps; only a hint   |
//!
//! A reader looks at `is_excused` after making its mark. If it still finds it set, it made the mark
//! before the kernel's fence, so the writer that cleared it and all later ones see the mark.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use sync_raw::const_fn;
use sync_raw::futex::Errno;
use sync_raw::shim::atomic::{AtomicBool, fence};
use sync_raw::shim::remote_fence;

/// What users of a type that has a [`Fencing`] need to know.
macro_rules! docs {
    () => {
        "# System calls

After about ten thousand reads on one thread with no write between, reads stop using atomic
instructions. The next write makes up for that with one `membarrier`, which interrupts each core that
runs this process. The first such write in a process, even a `try_` one, also registers with the
kernel, which can take tens of milliseconds.

Where `membarrier` is refused, reads keep their atomic instruction. If the refusal begins only after
they have stopped, that one write moves its thread across all CPUs instead. If `sched_setaffinity` is
refused too, writes panic and change nothing."
    };
}
pub(crate) use docs;

#[derive(Debug)]
pub(crate) struct Fencing {
    is_excused: AtomicBool,
    writes: AtomicU32,
}

/// Counts the fences of whoever has a slot. Nothing but speed depends on it, so loom need not explore it.
#[derive(Debug, Default)]
pub(crate) struct Streak {
    fences: AtomicU32,
    writes_at_start: AtomicU32,
}

/// The kernel would not fence the readers, so a writer cannot know where they are.
#[derive(Debug)]
pub(crate) struct Unfenced(Errno);

impl Unfenced {
    #[cold]
    #[track_caller]
    pub(crate) fn raise(self) -> ! {
        panic!("cannot write: both membarrier and sched_setaffinity were refused: {}", self.0)
    }
}

impl Fencing {
    const_fn! {
        pub(crate) const fn new() -> Self {
            Self { is_excused: AtomicBool::new(false), writes: AtomicU32::new(0) }
        }
    }

    /// For a reader that has made its mark. It may call `on_long_streak`, which should ask
    /// [`deserves_excuse`](Self::deserves_excuse).
    #[inline]
    pub(crate) fn after_mark(&self, streak: &Streak, on_long_streak: impl FnOnce()) {
        remote_fence::expect();
        // Acquire pairs with the Release in `excuse`: no fence shows this reader the earlier writes.
        if !self.is_excused.load(Acquire) {
            // Not rare, but beside the fence a jump costs little.
            std::hint::cold_path();
            // Pairs with the fence in `before_scan`.
            fence(SeqCst);
            let fences = streak.fences.load(Relaxed).wrapping_add(1);
            streak.fences.store(fences, Relaxed);
            if fences.is_multiple_of(remote_fence::break_even()) {
                on_long_streak();
            }
        }
    }

    /// Whether `streak` met no write. It starts the next.
    pub(crate) fn deserves_excuse(&self, streak: &Streak) -> bool {
        let writes = self.writes.load(Relaxed);
        streak.writes_at_start.swap(writes, Relaxed) == writes && remote_fence::is_offered()
    }

    /// For a thread that keeps writers out.
    pub(crate) fn excuse(&self) {
        self.is_excused.store(true, Release);
    }

    /// For a writer, before it keeps anybody waiting.
    #[inline]
    pub(crate) fn prepare_to_write(&self) {
        if self.is_excused.load(Relaxed) {
            remote_fence::prepare();
        }
    }

    /// For the only writer, before it changes anything. A failure leaves all as it was.
    #[inline]
    pub(crate) fn end_excuse(&self) -> Result<(), Unfenced> {
        self.writes.store(self.writes.load(Relaxed).wrapping_add(1), Relaxed);
        if self.is_excused.load(Relaxed) {
            self.is_excused.store(false, Relaxed);
            remote_fence::impose().map_err(Unfenced).inspect_err(|_| self.excuse())?;
        }
        Ok(())
    }

    /// For a writer that has ended the excuse and shown itself, and will now look at the marks.
    #[inline]
    pub(crate) fn before_scan(&self) {
        fence(SeqCst);
    }
}

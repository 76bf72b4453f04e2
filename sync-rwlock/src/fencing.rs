//! Who pays for the fence between a reader's mark and its look at the writers.
//!
//! As a rule each reader does. One that has read many times with no write between *excuses* all
//! readers, and the next writer then has the kernel fence every thread and ends the excuse. So writers
//! interrupt other cores only after readers have saved about as much as that costs.
//!
//! | `mode`    | set by                                | meaning                                  |
//! |-----------|---------------------------------------|------------------------------------------|
//! | `FENCED`  | a writer that has shown itself        | readers execute their fence              |
//! | `EXCUSED` | a reader, from `FENCED`               | readers leave it out                     |
//! | `WRITING` | a writer that has yet to show itself  | as `FENCED`, and nobody can excuse them  |
//!
//! A reader looks at `mode` after making its mark. If it finds an excuse that a writer then ends, it
//! made the mark before the kernel's fence, so that writer and all later ones see the mark. If it finds
//! one that was given after a write, it sees that write.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use sync_raw::const_fn;
use sync_raw::futex::Errno;
use sync_raw::shim::atomic::{AtomicU16, fence};
use sync_raw::shim::remote_fence;

const FENCED: u16 = 0;
const EXCUSED: u16 = 1;
/// A writer that panics leaves this until the next write, which only costs speed.
const WRITING: u16 = 2;

/// What users of a type that has a [`Fencing`] need to know.
macro_rules! docs {
    () => {
        "# System calls

After about ten thousand reads on one thread with no write between, reads stop using atomic
instructions. The next write makes up for that with one `membarrier`, which interrupts each core that
runs this process. The first such write in a process, even a `try_` one, also registers with the
kernel, which can take tens of milliseconds.

A reader first asks whether `membarrier` is offered, so a seccomp filter must not kill for that call.
Where it is refused, reads keep their atomic instruction. If only the writer's thread is refused, or
only after reads have dropped it, that one write moves its thread across the CPUs of its cpuset instead,
and waits for its turn on each; that fences no reader in another cpuset. If `sched_setaffinity` is
refused too, writes panic and change nothing."
    };
}
pub(crate) use docs;

#[derive(Debug)]
pub(crate) struct Fencing {
    mode: AtomicU16,
    /// Counts and wraps. It is only a hint.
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
            Self { mode: AtomicU16::new(FENCED), writes: AtomicU32::new(0) }
        }
    }

    /// For a reader that has made its mark.
    #[inline]
    pub(crate) fn after_mark(&self, streak: &Streak) {
        remote_fence::expect();
        // Acquire pairs with either Release below: no fence shows this reader the earlier writes.
        if self.mode.load(Acquire) != EXCUSED {
            // Not rare, but beside the fence a jump costs little.
            std::hint::cold_path();
            // Pairs with the fence in `before_scan`.
            fence(SeqCst);
            let fences = streak.fences.load(Relaxed).wrapping_add(1);
            streak.fences.store(fences, Relaxed);
            if fences.is_multiple_of(remote_fence::break_even()) {
                self.end_streak(streak);
            }
        }
    }

    /// Excuses all readers if `streak` met no write, and starts the next.
    #[cold]
    fn end_streak(&self, streak: &Streak) {
        let writes = self.writes.load(Relaxed);
        if streak.writes_at_start.swap(writes, Relaxed) == writes && remote_fence::is_offered() {
            // An exchange passes on what the writer released.
            let _ = self.mode.compare_exchange(FENCED, EXCUSED, Relaxed, Relaxed);
        }
    }

    /// For a writer, before it keeps anybody waiting.
    #[inline]
    pub(crate) fn prepare_to_write(&self) {
        if self.mode.load(Relaxed) == EXCUSED {
            remote_fence::prepare();
        }
    }

    /// For the only writer, before it changes anything. A failure leaves all as it was.
    #[inline]
    pub(crate) fn end_excuse(&self) -> Result<(), Unfenced> {
        self.writes.store(self.writes.load(Relaxed).wrapping_add(1), Relaxed);
        if self.mode.swap(WRITING, Relaxed) == EXCUSED
            && let Err(errno) = remote_fence::impose()
        {
            self.mode.store(EXCUSED, Release);
            return Err(Unfenced(errno));
        }
        Ok(())
    }

    /// For a writer that has ended the excuse and shown itself, and will now look at the marks.
    #[inline]
    pub(crate) fn before_scan(&self) {
        self.mode.store(FENCED, Release);
        fence(SeqCst);
    }
}

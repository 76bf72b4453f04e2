//! Which threads hold each lock, for stall reports. It is recorded only if `SYNC_KIT_STALL` is set.
//!
//! Each thread writes to one of a few static lists, so a thread has nothing to clean up when it
//! ends. A guard may be dropped on another thread than the one that locked, so an unlock that finds
//! no hold of its own thread searches all the lists.

use std::cell::Cell;
use std::panic::{self, Location};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{fmt, fs, thread};

use super::{lock, settings};

/// Guards can be leaked, so a list that is this long drops its oldest entry for each new one.
const LONGEST_LIST: usize = 256;
const LONGEST_NAME: usize = 48;

#[repr(align(128))]
struct List(Mutex<Vec<Hold>>);

static LISTS: [List; 64] = [const { List(Mutex::new(Vec::new())) }; _];

#[derive(Clone, Copy)]
pub(super) struct Hold {
    address: usize,
    pub(super) holder: Who,
    pub(super) site: &'static Location<'static>,
}

/// A thread, which may have ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Who {
    number: usize,
    /// The thread's name, truncated or padded with zeroes.
    name: [u8; LONGEST_NAME],
}

/// The calling thread's name. `thread::current` panics at the very end of a thread, in the
/// destructor of a pthread key. In a build that cannot catch that panic, this reads the kernel's
/// name for the thread instead, which has at most 15 bytes.
fn own_name() -> Option<String> {
    if cfg!(panic = "unwind") {
        panic::catch_unwind(thread::current).ok()?.name().map(str::to_owned)
    } else {
        Some(fs::read_to_string("/proc/thread-self/comm").ok()?.trim_end().to_owned())
    }
}

impl Who {
    pub(super) fn this_thread() -> Self {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        thread_local!(static OWN: Cell<Option<Who>> = const { Cell::new(None) });
        OWN.get().unwrap_or_else(|| {
            let mut own = Self { number: THREADS.fetch_add(1, Relaxed) + 1, name: [0; _] };
            let name = own_name().unwrap_or_else(|| "unnamed".to_owned());
            own.name.iter_mut().zip(name.bytes()).for_each(|(place, byte)| *place = byte);
            OWN.set(Some(own));
            own
        })
    }

    fn list(self) -> &'static Mutex<Vec<Hold>> {
        &LISTS[self.number % LISTS.len()].0
    }
}

impl fmt::Display for Who {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = String::from_utf8_lossy(&self.name);
        write!(formatter, "thread '{}' #{}", name.trim_end_matches('\0'), self.number)
    }
}

#[cold]
#[track_caller]
pub(crate) fn add(address: usize) {
    if settings::stall_limit().is_some() {
        let (holder, site) = (Who::this_thread(), crate::site::caller());
        let mut list = lock(holder.list());
        if list.len() == LONGEST_LIST {
            list.remove(0);
        }
        list.push(Hold { address, holder, site });
    }
}

pub(crate) fn remove(address: usize) {
    if settings::stall_limit().is_some() {
        let own = Who::this_thread();
        let take = |list: &Mutex<Vec<Hold>>, holder: Option<usize>| {
            let mut list = lock(list);
            let is_it = |hold: &Hold| {
                hold.address == address && holder.is_none_or(|number| number == hold.holder.number)
            };
            list.iter().rposition(is_it).map(|index| list.remove(index))
        };
        take(own.list(), Some(own.number))
            .or_else(|| LISTS.iter().find_map(|List(list)| take(list, None)));
    }
}

pub(super) fn of(address: usize) -> Vec<Hold> {
    let in_list = |List(list): &List| {
        Vec::from_iter(lock(list).iter().filter(|hold| hold.address == address).copied())
    };
    LISTS.iter().flat_map(in_list).collect()
}

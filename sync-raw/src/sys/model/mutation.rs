//! Plants one bug at run time, to show that the models would catch it.
//!
//! A site is a place in a library's source that asks for an ordering, a fence or a wake. With
//! `SYNC_KIT_SITES` set, each site is printed when a test first reaches it. With `SYNC_KIT_MUTANT` set
//! to one of those lines, that site does less than it asks for.

use std::cell::RefCell;
use std::collections::HashSet;
use std::env;
use std::panic::Location;
use std::sync::LazyLock;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

/// What a site can be made to leave out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Omission {
    Acquire,
    Release,
    Fence,
    Wake,
}

type Site = (&'static Location<'static>, Omission);

static LISTS_SITES: LazyLock<bool> = LazyLock::new(|| env::var_os("SYNC_KIT_SITES").is_some());
static MUTANT: LazyLock<Option<String>> = LazyLock::new(|| env::var("SYNC_KIT_MUTANT").ok());

thread_local! {
    static SPARED: RefCell<HashSet<Site>> = RefCell::default();
}

#[track_caller]
pub(super) fn omits(omission: Omission) -> bool {
    let site = (Location::caller(), omission);
    if !*LISTS_SITES && MUTANT.is_none() || SPARED.with_borrow(|spared| spared.contains(&site)) {
        return false;
    }
    let name = format!("{}:{omission:?}", site.0);
    if MUTANT.as_ref() == Some(&name) {
        return true;
    }
    if *LISTS_SITES {
        println!("site {name}");
    }
    SPARED.with_borrow_mut(|spared| spared.insert(site));
    false
}

#[track_caller]
pub(super) fn weaken(order: Ordering) -> Ordering {
    let acquires = matches!(order, Acquire | AcqRel | SeqCst) && !omits(Omission::Acquire);
    let releases = matches!(order, Release | AcqRel | SeqCst) && !omits(Omission::Release);
    match (acquires, releases) {
        (true, true) => order,
        (true, false) => Acquire,
        (false, true) => Release,
        (false, false) => Relaxed,
    }
}

/// A load releases nothing, even with `SeqCst`.
#[track_caller]
pub(super) fn weaken_load(order: Ordering) -> Ordering {
    if order != Relaxed && omits(Omission::Acquire) { Relaxed } else { order }
}

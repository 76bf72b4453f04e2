//! Mutation testing: plants one bug at run time, to show that the loom models or the search over
//! schedules would catch it.
//!
//! A *site* is a place in a library's source that uses a memory ordering, a fence or a wake. With
//! `SYNC_KIT_SITES` set, each site is printed when a test first reaches it. With `SYNC_KIT_MUTANT`
//! set to the name of one such site, that site uses a weaker ordering, or leaves out its fence or
//! wake.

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
    /// Weakens `SeqCst` to `AcqRel`.
    SeqCst,
    Fence,
    Wake,
}

type Site = (&'static Location<'static>, Omission);

static LISTS_SITES: LazyLock<bool> = LazyLock::new(|| env::var_os("SYNC_KIT_SITES").is_some());
static MUTANT: LazyLock<Option<String>> = LazyLock::new(|| env::var("SYNC_KIT_MUTANT").ok());

thread_local! {
    static SPARED: RefCell<HashSet<Site>> = RefCell::default();
}

#[inline]
#[track_caller]
pub(super) fn omits(omission: Omission) -> bool {
    (*LISTS_SITES || MUTANT.is_some()) && is_mutant((Location::caller(), omission))
}

fn is_mutant(site: Site) -> bool {
    if SPARED.with_borrow(|spared| spared.contains(&site)) {
        return false;
    }
    let name = format!("{}:{:?}", site.0, site.1);
    if MUTANT.as_ref() == Some(&name) {
        return true;
    }
    if *LISTS_SITES {
        println!("site {name}");
    }
    SPARED.with_borrow_mut(|spared| spared.insert(site));
    false
}

#[inline]
#[track_caller]
pub(super) fn weaken(order: Ordering) -> Ordering {
    match order {
        SeqCst if omits(Omission::SeqCst) => AcqRel,
        AcqRel if omits(Omission::Acquire) => Release,
        AcqRel if omits(Omission::Release) => Acquire,
        Acquire if omits(Omission::Acquire) => Relaxed,
        Release if omits(Omission::Release) => Relaxed,
        _ => order,
    }
}

#[inline]
#[track_caller]
pub(super) fn weaken_load(order: Ordering) -> Ordering {
    match weaken(order) {
        AcqRel => Acquire,
        order => order,
    }
}

//! `membarrier`, and the compiler fence that pairs with it.
//!
//! Each is an exchange on one word, so of any two one happens before the other. Neither pairs with
//! an ordinary fence.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::Ordering::AcqRel;

use loom::sync::atomic::AtomicUsize;
use rustix::io::Errno;

use super::aftermath;
use super::mutation::{self, Omission};

thread_local! {
    static MEETING: RefCell<Option<Rc<AtomicUsize>>> = const { RefCell::new(None) };
}

/// While this lives, the model's kernel offers `membarrier`, and one read makes it pay. Make it before
/// spawning.
#[derive(Debug)]
#[must_use]
pub struct Offer(());

pub fn offer() -> Offer {
    MEETING.set(Some(Rc::new(AtomicUsize::new(0))));
    Offer(())
}

impl Drop for Offer {
    fn drop(&mut self) {
        MEETING.take();
    }
}

pub fn break_even() -> u32 {
    1
}

pub fn is_offered() -> bool {
    MEETING.with_borrow(Option::is_some)
}

#[track_caller]
pub fn expect() {
    if let Some(meeting) = MEETING.with_borrow(Clone::clone)
        && !aftermath::has_begun()
        && !mutation::omits(Omission::Fence)
    {
        meeting.fetch_add(1, AcqRel);
    }
}

pub fn prepare() {}

#[track_caller]
pub fn impose() -> Result<(), Errno> {
    expect();
    Ok(())
}

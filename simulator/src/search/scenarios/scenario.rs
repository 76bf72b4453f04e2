//! What every scenario provides, and how it words a fault.

use crate::search::actor::Actor;

pub trait Scenario: 'static {
    /// One thread's whole work.
    fn act(&self, actor: &mut Actor);

    /// Whether the operation in which `thread` sleeps has what it waits for. No thread is in the middle of another.
    fn could_go_on(&self, thread: usize) -> bool;

    /// What is wrong once all threads have ended, if anything.
    fn fault_at_the_end(&self) -> Option<String>;
}

/// The complaint, unless the two counts agree.
pub fn unless_equal(what: &str, found: u64, expected: u64) -> Option<String> {
    (found != expected).then(|| format!("{what} is {found}, and should be {expected}"))
}

//! The report of a wait that has lasted too long. The waiter wakes to write it, so no thread has to watch the others.

use std::fmt::Write;
use std::time::Duration;

use super::complain;
use super::holds::{self, Hold, Who};
use super::stack::{Frame, Stack, Symbols};
use crate::awaited::Awaited;
use crate::site;

#[cold]
pub(super) fn report(awaited: Awaited, address: usize, nanos: u64) {
    let mut lines = String::new();
    for Hold { holder, site, .. } in holds::of(address) {
        let _ = write!(
            lines,
            "\n  {holder} holds it, and took it at {}",
            site::describe(site::known(site))
        );
    }
    lines += "\n  the waiter is in";
    for Frame { function, file, line } in Symbols::default().frames(&Stack::of_this_thread()) {
        let place = if file.is_empty() { file } else { format!(" at {file}:{line}") };
        let _ = write!(lines, "\n    {function}{place}");
    }
    let (waiter, time) = (Who::this_thread(), Duration::from_nanos(nanos));
    complain(format_args!(
        "{waiter} has waited {time:.1?} for {} ({address:#x}){lines}",
        awaited.name()
    ));
}

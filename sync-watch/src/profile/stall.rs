//! The report of a wait that has lasted too long.
//!
//! The waiter itself wakes at the time limit, and records its stack and its lock's holders. So no
//! thread has to watch the others. Reading symbols is slow, and could make the waiter overrun its
//! timeout or miss a hand-off of the lock. So a background thread does that and prints the report.
//! It lives only while there is something to print.

use std::collections::VecDeque;
use std::fmt::Write;
use std::mem;
use std::sync::Mutex;
use std::time::Duration;

use super::holds::{self, Hold, Who};
use super::lock;
use super::process::{complain, is_child, spawn};
use super::stack::{Frame, Stack, Symbols};
use crate::awaited::Awaited;
use crate::site;

struct Unprinted {
    /// For each report, the text that comes before the stack, and the stack.
    reports: VecDeque<(String, Stack)>,
    has_printer: bool,
}

static UNPRINTED: Mutex<Unprinted> =
    Mutex::new(Unprinted { reports: VecDeque::new(), has_printer: false });

#[cold]
pub(super) fn report(awaited: Awaited, address: usize, nanos: u64) {
    let (waiter, time) = (Who::this_thread(), Duration::from_nanos(nanos));
    let mut text = format!("{waiter} has waited {time:.1?} for {} ({address:#x})", awaited.name());
    for Hold { holder, site, .. } in holds::of(address) {
        let _ = write!(
            text,
            "\n  {holder} holds it, and took it at {}",
            site::describe(site::known(site))
        );
    }
    let report = (text, Stack::of_this_thread());
    let has_printer = {
        let mut unprinted = lock(&UNPRINTED);
        unprinted.reports.push_back(report);
        mem::replace(&mut unprinted.has_printer, true)
    };
    if !has_printer && spawn(print_all).is_err() {
        print_all();
    }
}

fn print_all() {
    // Makes `print_at_exit` wait for a report that the background thread has dequeued but not yet
    // printed.
    static PRINTING: Mutex<()> = Mutex::new(());
    let (_printing, mut symbols) = (lock(&PRINTING), Symbols::default());
    let next = || {
        let mut unprinted = lock(&UNPRINTED);
        unprinted.has_printer = !unprinted.reports.is_empty();
        unprinted.reports.pop_front()
    };
    for (mut text, stack) in std::iter::from_fn(next) {
        text += "\n  the waiter is in";
        for Frame { function, file, line } in symbols.frames(&stack) {
            let place = if file.is_empty() { file } else { format!(" at {file}:{line}") };
            let _ = write!(text, "\n    {function}{place}");
        }
        complain(format_args!("{text}"));
    }
}

pub(super) extern "C" fn print_at_exit() {
    if !is_child() {
        print_all();
    }
}

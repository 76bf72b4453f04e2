//! Tells whoever waits what is being measured.

use std::io::{self, IsTerminal};

/// Shows `step` on standard error. On a terminal, the next line of output takes its place.
pub fn show(step: &str) {
    if io::stderr().is_terminal() {
        eprint!("\x1b[2K  {step}\r");
    } else {
        eprintln!("  {step}");
    }
}

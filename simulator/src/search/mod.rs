//! A seeded search over schedules, which runs the shipping code with more threads than loom can, and with its
//! spins and timers.
//!
//! A seed fixes one run: its [`conditions`], what each thread does in one of the [`scenarios`], each choice of the
//! [`scheduler`], and which value each load takes from [`memory`]. A failure is printed with the [`trace`] that led to it.

mod actor;
pub mod command;
mod conditions;
mod memory;
mod scenarios;
mod scheduler;
#[cfg(test)]
mod tests;
mod threads;
mod trace;

/// Virtual time, in nanoseconds.
type Nanos = u64;

const MICROSECOND: Nanos = 1_000;
const MILLISECOND: Nanos = 1_000 * MICROSECOND;

const MOST_THREADS: usize = 12;

/// A place in the source.
type Site = &'static std::panic::Location<'static>;

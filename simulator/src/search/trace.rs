//! The last steps of a run, for the report of a failure.

use std::collections::VecDeque;
use std::fmt;

use sync_raw::internal::sys::Waited;
use sync_raw::internal::sys::simulated::Event;

use super::{Nanos, Site};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deed {
    /// With the older value that a load was given.
    Access {
        address: usize,
        event: Event,
        stale: Option<u64>,
        site: Site,
    },
    Sleep {
        address: usize,
        limit: Option<Nanos>,
    },
    Return(Waited),
    Wake {
        address: usize,
        woken: usize,
        site: Site,
    },
    Preempted {
        stall: Nanos,
    },
    /// What the scenario says that the thread is doing.
    Note(&'static str),
}

struct Entry {
    at: Nanos,
    thread: usize,
    deed: Deed,
    repeats: u32,
}

pub struct Trace {
    entries: VecDeque<Entry>,
    length: usize,
}

impl Trace {
    pub fn new(length: usize) -> Self {
        Self { entries: VecDeque::new(), length }
    }

    /// A spinner's looks take one entry.
    pub fn push(&mut self, at: Nanos, thread: usize, deed: Deed) {
        if let Some(last) =
            self.entries.back_mut().filter(|last| last.thread == thread && last.deed == deed)
        {
            last.repeats += 1;
            return;
        }
        self.entries.push_back(Entry { at, thread, deed, repeats: 1 });
        if self.entries.len() > self.length {
            self.entries.pop_front();
        }
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Addresses differ from one replay to the next, so they are numbered.
        let mut addresses = Vec::new();
        let mut name = |address: usize| {
            if !addresses.contains(&address) {
                addresses.push(address);
            }
            format!("@{}", addresses.iter().take_while(|&&other| other != address).count())
        };
        for &Entry { at, thread, deed, repeats } in &self.entries {
            let (what, site) = match deed {
                Deed::Access { event: Event::Fence(order), site, .. } => {
                    (format!("fence {order:?}"), Some(site))
                }
                Deed::Access { address, event, stale, site } => {
                    (describe(event, &name(address), stale), Some(site))
                }
                Deed::Sleep { address, limit: None } => {
                    (format!("sleeps on {}", name(address)), None)
                }
                Deed::Sleep { address, limit: Some(limit) } => {
                    (format!("sleeps on {} for {}", name(address), Micros(limit)), None)
                }
                Deed::Return(waited) => (format!("its wait returns {waited:?}"), None),
                Deed::Wake { address, woken, site } => {
                    (format!("wakes {woken} on {}", name(address)), Some(site))
                }
                Deed::Preempted { stall: 0 } => ("is preempted".into(), None),
                Deed::Preempted { stall } => (format!("is stalled for {}", Micros(stall)), None),
                Deed::Note(note) => (format!("-- {note}"), None),
            };
            let what = if repeats > 1 { format!("{what}, {repeats} times") } else { what };
            let site =
                site.map(|site| format!("{}:{}", site.file(), site.line())).unwrap_or_default();
            let line =
                format!("{:>14}  thread {thread:<2}  {what:<58} {site}", Micros(at).to_string());
            writeln!(out, "{}", line.trim_end())?;
        }
        Ok(())
    }
}

fn describe(event: Event, place: &str, stale: Option<u64>) -> String {
    match (event, stale) {
        (Event::Load { newest, order }, None) => format!("load {place} = {newest:#x} {order:?}"),
        (Event::Load { newest, order }, Some(stale)) => {
            format!("load {place} = {stale:#x}, missing {newest:#x} {order:?}")
        }
        (Event::Store { new, order, .. }, _) => format!("store {place} = {new:#x} {order:?}"),
        (Event::Update { old, new, order }, _) => {
            format!("update {place} {old:#x} -> {new:#x} {order:?}")
        }
        (Event::FailedUpdate { newest, order }, _) => {
            format!("failed update {place} = {newest:#x} {order:?}")
        }
        (other, _) => format!("{other:?} {place}").to_lowercase(),
    }
}

struct Micros(Nanos);

impl fmt::Display for Micros {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:.2} µs", self.0 as f64 / 1e3)
    }
}

//! `channel` against other channels: between threads, with tokio's tasks, in a `select!`, and for one reply.

mod backlog;
mod bridge;
mod memory;
pub mod one_cpu;
mod reply;
mod select;
mod tasks;
mod threads;

use std::time::Duration;

use crate::{
    args::Settings,
    harness::plan::{Comparison, Group, Plan},
};

pub const GROUP: Group = Group { name: "channel", title: "The channel", plan };

fn plan(settings: &Settings) -> Plan {
    let window = Duration::from_millis(settings.mode.pick(20, 200));
    let comparison = |name, curves| Comparison::flat_out(name, "items", window, curves);
    Plan {
        comparisons: vec![
            comparison("Channel", threads::curves("channel", settings)),
            comparison("Channel on one CPU", one_cpu::curves(settings)),
            tasks::comparison(settings.mode),
            comparison("Select", select::curves(settings)),
            Comparison::flat_out("One reply", "replies", window, reply::curves(settings)),
        ],
        studies: vec![memory::study()],
    }
}

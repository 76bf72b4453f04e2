//! What the program in `benches/dependents` is asked to do.

/// One function of that program, and how much of it to run.
#[derive(Clone, Copy, Debug)]
pub struct Load {
    /// For `--load`, and for the program.
    pub name: &'static str,
    /// The crate under test, a colon, and the work.
    pub caption: &'static str,
    /// What shares the work.
    pub workers: &'static str,
    /// How many of those, in each cell.
    pub widths: &'static [usize],
    /// In the default mode.
    pub operations: u64,
}

impl Load {
    /// The crate under test.
    pub fn dependent(&self) -> &'static str {
        self.caption.split_once(':').map_or(self.caption, |(name, _)| name)
    }
}

const fn load(
    name: &'static str,
    caption: &'static str,
    workers: &'static str,
    widths: &'static [usize],
    operations: u64,
) -> Load {
    Load { name, caption, workers, widths, operations }
}

/// Each of these crates is switched to `sync_kit::sync` in our build.
pub const ON_STD: &[Load] = &[
    load("threadpool", "threadpool: a flood of short jobs", "workers", &[4], 400_000),
    load("threadpool-batches", "threadpool: 8 short jobs, then a join", "workers", &[4], 32_000),
    load("rayon", "rayon-core: a join from outside the pool", "threads", &[1, 8], 12_000),
    load("blocking", "blocking: round trips", "threads", &[1, 8], 8_000),
    load("tracing", "tracing-subscriber: filtered spans", "threads", &[2, 8], 150_000),
    load("metrics", "metrics-util: counts by label", "threads", &[2, 8], 3_000_000),
];

pub const ON_PARKING_LOT: &[Load] = &[
    load("spawn", "tokio: spawns and awaits tasks", "tasks", &[1, 4], 400_000),
    load("mpsc", "tokio: a bounded channel", "tasks", &[1, 16], 1_000_000),
    load("broadcast", "tokio: a broadcast channel", "tasks", &[8], 1_500_000),
    load("watch", "tokio: turns through a watch channel", "tasks", &[4], 250_000),
    load("spawn_blocking", "tokio: the blocking pool", "tasks", &[1, 4, 16], 12_000),
    load("fs", "tokio: reads a file of 4 KiB", "tasks", &[1, 16], 8_000),
    load("echo", "tokio: echoes TCP on loopback", "tasks", &[1, 16], 15_000),
    load("paced", "tokio: a request every 100 µs", "threads", &[1, 4], 1_500),
    load("r2d2", "r2d2: 4 connections", "threads", &[2, 16], 150_000),
    load("r2d2-slow", "r2d2: 4 connections, slow answers", "threads", &[16], 8_000),
    load("futures-intrusive", "futures-intrusive: a fair semaphore", "tasks", &[16], 400_000),
    load("prometheus", "prometheus: counts by label", "threads", &[2, 8], 2_000_000),
    load("prometheus-client", "prometheus-client: counts by label", "threads", &[2, 8], 2_000_000),
    load("moka", "moka: a cache", "threads", &[2, 8], 400_000),
    load("quick_cache", "quick_cache: a cache", "threads", &[2, 8], 2_500_000),
    load("stretto", "stretto: a cache that is only read", "threads", &[2], 1_500_000),
    load("string_cache", "string_cache: interns names", "threads", &[2, 8], 2_000_000),
];

pub const ON_DASHMAP: &[Load] = &[
    load("governor", "governor: 10,000 clients", "threads", &[2, 8], 2_000_000),
    load("governor-growing", "governor: every client is new", "threads", &[2, 8], 800_000),
    load("typedmap", "typedmap: a cache", "threads", &[2, 8], 2_000_000),
];

pub const ON_CROSSBEAM_CHANNEL: &[Load] = &[
    load("crossbeam-appender", "tracing-appender: no line is dropped", "threads", &[1, 4], 100_000),
    load(
        "crossbeam-appender-paced",
        "tracing-appender: a line every 100 µs",
        "threads",
        &[1, 4],
        1_500,
    ),
    load("crossbeam-slog", "slog-async: a full queue blocks", "threads", &[1, 4], 150_000),
    load("crossbeam-slog-paced", "slog-async: a record every 100 µs", "threads", &[1, 4], 1_500),
    load("crossbeam-pool", "rusty_pool: a flood of short jobs", "workers", &[1, 4], 300_000),
    load(
        "crossbeam-pool-replies",
        "rusty_pool: round trips to 4 workers",
        "threads",
        &[1, 4],
        15_000,
    ),
    load("crossbeam-pool-paced", "rusty_pool: a job every 100 µs", "workers", &[1, 4], 1_500),
    load("crossbeam-pariter", "pariter: an ordered parallel map", "workers", &[1, 4], 60_000),
    load(
        "crossbeam-pariter-stages",
        "pariter: a thread reads ahead of a map",
        "workers",
        &[2],
        20_000,
    ),
    load(
        "crossbeam-pariter-paced",
        "pariter: reads ahead an item every 100 µs",
        "workers",
        &[2],
        1_500,
    ),
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_load_names_a_crate_and_a_function_of_the_program() {
        let manifest = include_str!("../../dependents/Cargo.toml");
        let program = include_str!("../../dependents/src/main.rs");
        for load in [ON_STD, ON_PARKING_LOT, ON_DASHMAP, ON_CROSSBEAM_CHANNEL].concat() {
            assert!(manifest.contains(&format!("\n{} = ", load.dependent())), "{load:?}");
            assert!(program.contains(&format!("{:?} => ", load.name)), "{load:?}");
        }
    }
}

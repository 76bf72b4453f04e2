//! `dependents LOAD WIDTH OPERATIONS` shares the operations among so many tasks or threads, checks the
//! result, and prints the operations done, then the nanoseconds of wall time and of CPU time.

mod caches;
mod jobs;
mod limiter;
mod logs;
mod meter;
mod pipeline;
mod pool;
mod runtime;
mod telemetry;
mod workers;

use std::{env, process::ExitCode};

use meter::{Cost, Share};

type Load = fn(Share) -> Cost;

fn load(name: &str) -> Option<Load> {
    Some(match name {
        "threadpool" => workers::threadpool,
        "threadpool-batches" => workers::threadpool_batches,
        "rayon" => workers::rayon,
        "blocking" => workers::blocking,
        "tracing" => telemetry::tracing,
        "metrics" => telemetry::metrics,
        "spawn" => runtime::spawn,
        "mpsc" => runtime::mpsc,
        "broadcast" => runtime::broadcast,
        "watch" => runtime::watch,
        "spawn_blocking" => runtime::spawn_blocking,
        "fs" => runtime::fs,
        "echo" => runtime::echo,
        "paced" => runtime::paced,
        "r2d2" => pool::quick_queries,
        "r2d2-slow" => pool::slow_queries,
        "prometheus" => telemetry::prometheus,
        "prometheus-client" => telemetry::prometheus_client,
        "futures-intrusive" => runtime::intrusive_semaphore,
        "moka" => caches::moka,
        "quick_cache" => caches::quick_cache,
        "stretto" => caches::stretto,
        "string_cache" => caches::string_cache,
        "governor" => limiter::regulars,
        "governor-growing" => limiter::strangers,
        "typedmap" => caches::typedmap,
        "crossbeam-appender" => logs::appender,
        "crossbeam-appender-paced" => logs::paced_appender,
        "crossbeam-slog" => logs::slog,
        "crossbeam-slog-paced" => logs::paced_slog,
        "crossbeam-pool" => jobs::flood,
        "crossbeam-pool-replies" => jobs::round_trips,
        "crossbeam-pool-paced" => jobs::paced,
        "crossbeam-pariter" => pipeline::map,
        "crossbeam-pariter-stages" => pipeline::stages,
        "crossbeam-pariter-paced" => pipeline::paced_stages,
        _ => return None,
    })
}

fn parse(args: &[String]) -> Option<(Load, Share)> {
    let [name, width, operations] = args else { return None };
    let (width, operations): (u64, u64) = (width.parse().ok()?, operations.parse().ok()?);
    Some((load(name)?, Share { width, each: operations.checked_div(width)?.max(1) }))
}

fn main() -> ExitCode {
    let Some((run, share)) = parse(&env::args().skip(1).collect::<Vec<_>>()) else {
        eprintln!("usage: dependents LOAD WIDTH OPERATIONS");
        return ExitCode::FAILURE;
    };
    // A lost wake-up must end the run with an error, and not hang it.
    // SAFETY: the call takes no pointer.
    unsafe { libc::alarm(120) };
    let Cost { wall, cpu } = run(share);
    println!("{} {} {}", share.total(), wall.as_nanos(), cpu.as_nanos());
    ExitCode::SUCCESS
}

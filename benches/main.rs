//! The program behind `cargo bench`.

use std::{env, process::ExitCode};

fn main() -> ExitCode {
    let mut args: Vec<String> = env::args().skip(1).collect();
    // `cargo test --all-targets` runs this program too, but without the flag.
    if !args.iter().any(|arg| arg == "--bench") {
        return ExitCode::SUCCESS;
    }
    args.retain(|arg| arg != "--bench");

    match run(&args) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn run(args: &[String]) -> Result<(), impl std::fmt::Display> {
    // Cargo names no target directory, only this child of it.
    let scratch = std::path::Path::new(env!("CARGO_TARGET_TMPDIR"));
    sync_kit_benches::run(args, scratch.parent().unwrap_or(scratch))
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn run(_: &[String]) -> Result<(), &'static str> {
    Err("the benchmark needs Linux with glibc")
}

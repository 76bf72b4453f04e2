//! The program behind `cargo bench`.

use std::{env, path::Path, process::ExitCode};

fn main() -> ExitCode {
    let mut args: Vec<String> = env::args().skip(1).collect();
    // `cargo test --all-targets` runs this program too, but without the flag.
    if !args.iter().any(|arg| arg == "--bench") {
        return ExitCode::SUCCESS;
    }
    args.retain(|arg| arg != "--bench");

    // Cargo names no target directory, only this child of it.
    let scratch = Path::new(env!("CARGO_TARGET_TMPDIR"));
    match sync_kit_benches::run(&args, scratch.parent().unwrap_or(scratch)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

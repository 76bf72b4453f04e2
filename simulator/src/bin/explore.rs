//! The program behind `cargo explore`.

use std::process::ExitCode;

#[cfg(sync_kit_simulated)]
fn main() -> ExitCode {
    sync_kit_simulator::search::command::run()
}

#[cfg(not(sync_kit_simulated))]
fn main() -> ExitCode {
    eprintln!("run `cargo explore`, with RUSTFLAGS unset or containing `--cfg sync_kit_simulated`");
    ExitCode::FAILURE
}

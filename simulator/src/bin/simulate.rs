//! The program behind `cargo simulate`.

#[cfg(sync_kit_simulated)]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    let program = std::env::current_exe()?;
    // The alias builds it in `target/simulate/release`.
    let target = program.ancestors().nth(3).ok_or("run `cargo simulate`")?;
    sync_kit_simulator::report::run(&std::env::args().skip(1).collect::<Vec<_>>(), target)
}

#[cfg(not(sync_kit_simulated))]
fn main() -> Result<(), &'static str> {
    Err("run `cargo simulate`, with RUSTFLAGS unset or containing `--cfg sync_kit_simulated`")
}

//! Measures this machine, and writes `calibration.json`.

#[cfg(all(target_os = "linux", target_env = "gnu", not(sync_kit_simulated)))]
fn main() -> std::io::Result<()> {
    let json = serde_json::to_string_pretty(&sync_kit_simulator::measure::calibration())?;
    std::fs::write(concat!(env!("CARGO_MANIFEST_DIR"), "/calibration.json"), json + "\n")
}

#[cfg(not(all(target_os = "linux", target_env = "gnu", not(sync_kit_simulated))))]
fn main() -> Result<(), &'static str> {
    Err("this needs Linux with glibc, and a build without `--cfg sync_kit_simulated`")
}

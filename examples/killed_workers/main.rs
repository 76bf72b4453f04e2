//! `sync_kit::shared` exists only on Linux. The example is in `workers.rs`.

#[cfg(target_os = "linux")]
mod workers;
#[cfg(target_os = "linux")]
use workers::main;

#[cfg(not(target_os = "linux"))]
fn main() -> Result<(), &'static str> {
    Err("this example needs Linux")
}

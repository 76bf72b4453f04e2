//! `PiMutex` exists only on Linux. The example is in `stage.rs`.

#[cfg(target_os = "linux")]
mod stage;
#[cfg(target_os = "linux")]
use stage::main;

#[cfg(not(target_os = "linux"))]
fn main() -> Result<(), &'static str> {
    Err("this example needs Linux")
}

//! Stops a build for another system with one message. `compile_error!` would be followed by an
//! error for every missing system call.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").as_deref() != Ok("linux") {
        println!("cargo::error=sync-kit is built on Linux futexes and supports no other system");
    }
}

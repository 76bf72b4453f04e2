//! Chooses the back end, as `cfg(back_end = "…")`. A target that none of them fits gets one message,
//! where `compile_error!` would be followed by an error for every missing name.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!(
        r#"cargo::rustc-check-cfg=cfg(back_end, values("linux", "portable", "threadless", "model", "simulated"))"#
    );
    match back_end() {
        Ok(name) => println!(r#"cargo::rustc-cfg=back_end="{name}""#),
        Err(lack) => println!("cargo::error=sync-kit does not support targets {lack}"),
    }
}

fn back_end() -> Result<&'static str, &'static str> {
    if !has("TARGET_HAS_ATOMIC", "64") {
        Err("without 64-bit atomics")
    } else if is_set("CFG_LOOM") && is_set("FEATURE_LOOM") {
        Ok("model")
    } else if is_set("CFG_SYNC_KIT_SIMULATED") {
        Ok("simulated")
    } else if suits_linux_back_end() && !is_set("CFG_SYNC_KIT_PORTABLE") && !is_set("CFG_MIRI") {
        Ok("linux")
    } else if has("TARGET_FAMILY", "wasm") && has("TARGET_OS", "unknown") {
        if has("TARGET_FEATURE", "atomics") {
            Err("that have threads but no clock")
        } else {
            Ok("threadless")
        }
    // No stable `cfg` tells these from `wasm32-wasip1-threads`.
    } else if matches!(env::var("TARGET").as_deref(), Ok("wasm32-wasip1" | "wasm32-wasip2")) {
        Ok("threadless")
    } else {
        Ok("portable")
    }
}

/// That back end keeps pointers to thread-locals until their thread has ended. On OpenHarmony and
/// x32, std allocates thread-locals, and frees them while other destructors still run.
fn suits_linux_back_end() -> bool {
    has("TARGET_OS", "linux") && !has("TARGET_ENV", "ohos") && !has("TARGET_ABI", "x32")
}

fn is_set(name: &str) -> bool {
    env::var_os(format!("CARGO_{name}")).is_some()
}

fn has(cfg: &str, value: &str) -> bool {
    env::var(format!("CARGO_CFG_{cfg}")).is_ok_and(|all| all.split(',').any(|one| one == value))
}

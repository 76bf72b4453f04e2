//! Runs sync-kit's own code on many cores, in virtual time. `docs/simulation.md` has the method.
//!
//! `cargo simulate` builds it with `--cfg sync_kit_simulated`, under which `sync-raw` reports every step
//! to the `engine`. Without that it is only the program `calibrate`, which measures the real machine.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

pub mod calibration;
pub mod machine;

cfg_select! {
    sync_kit_simulated => {
        mod baselines;
        mod cache;
        mod engine;
        mod goals;
        mod heap;
        pub mod report;
        mod studies;
        #[cfg(test)]
        mod tests;
        mod turn;
        mod validation;
        mod workloads;
    }
    _ => {
        pub mod measure;
    }
}

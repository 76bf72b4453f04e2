//! Runs sync-kit's own code in virtual time: on many cores, to see how it scales (`docs/simulation.md`), and with
//! preemptions, to [`search`] for a schedule that breaks it (`docs/verification.md`).
//!
//! `cargo simulate` and `cargo explore` build it with `--cfg sync_kit_simulated`, under which `sync-raw` reports every
//! step. Without that it is only the program `calibrate`, which measures the real machine.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

#[cfg(all(sync_kit_simulated, feature = "scaling"))]
mod baselines;
#[cfg(all(sync_kit_simulated, feature = "scaling"))]
mod cache;
#[cfg(feature = "scaling")]
pub mod calibration;
#[cfg(feature = "scaling")]
pub mod costs;
#[cfg(all(sync_kit_simulated, feature = "scaling"))]
mod engine;
#[cfg(all(sync_kit_simulated, feature = "scaling"))]
mod goals;
#[cfg(sync_kit_simulated)]
mod heap;
#[cfg(feature = "scaling")]
pub mod machine;
#[cfg(all(not(sync_kit_simulated), feature = "scaling"))]
pub mod measure;
#[cfg(all(sync_kit_simulated, feature = "scaling"))]
pub mod report;
#[cfg(sync_kit_simulated)]
pub mod search;
#[cfg(all(sync_kit_simulated, feature = "scaling"))]
mod studies;
#[cfg(all(test, sync_kit_simulated, feature = "scaling"))]
mod tests;
#[cfg(all(sync_kit_simulated, feature = "scaling"))]
mod time;
#[cfg(all(sync_kit_simulated, feature = "scaling"))]
mod turn;
#[cfg(all(sync_kit_simulated, feature = "scaling"))]
mod validation;
#[cfg(all(sync_kit_simulated, feature = "scaling"))]
mod workloads;

//! loom's models of the shipping code. Run them with `cargo loom`.

#[cfg(all(loom, sync_kit_models, feature = "loom"))]
mod models;

/// `RUSTFLAGS` in the environment replaces the alias's flags, and no model would be built.
#[cfg(not(all(loom, sync_kit_models, feature = "loom")))]
#[test]
fn the_models_are_not_skipped_by_accident() {
    assert!(
        std::env::var_os("SYNC_KIT_MODELS").is_none() && !cfg!(all(loom, feature = "loom")),
        "the models were not built: run `cargo loom`, with RUSTFLAGS unset or containing `--cfg loom --cfg sync_kit_models`"
    );
}

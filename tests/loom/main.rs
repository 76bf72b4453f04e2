//! loom's models of the shipping code. Run them with `cargo loom`.

#[cfg(all(loom, feature = "loom"))]
mod models;

/// `RUSTFLAGS` in the environment replaces the alias's `--cfg loom`, and no model would be built.
#[cfg(not(all(loom, feature = "loom")))]
#[test]
fn the_models_are_not_skipped_by_accident() {
    assert!(
        std::env::var_os("SYNC_KIT_MODELS").is_none(),
        "the models were not built: unset RUSTFLAGS, or add `--cfg loom` to it"
    );
}

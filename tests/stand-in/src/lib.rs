//! The tests of this package are written for parking_lot, and get sync-kit under that name.
//!
//! Run them with no features and with `--all-features`. `nightly` has no effect to test: the
//! package only has to build with it on a stable compiler.

# Sourced by the scripts that build the standard library from source.

# Puts conda-forge's toolchain on the PATH, which comes with that source. It is installed in the given directory.
use_toolchain_with_source() {
    local version
    version=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    if [ ! -d "$1/rust-$version/lib/rustlib/src" ]; then
        command -v micromamba >/dev/null || { echo "rustup lacks what is needed, and micromamba is missing" >&2; exit 1; }
        micromamba create -q -y -p "$1/rust-$version" -c conda-forge "rust=$version" "rust-src=$version"
    fi
    export PATH=$1/rust-$version/bin:$PATH
}

name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  check:
    name: ${{ matrix.system }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: ubuntu-24.04, script: .ci/run }
          - { system: ubuntu-24.04-arm, script: .ci/test && .ci/test portable }
          - { system: macos-15, script: .ci/test }
          - { system: windows-2025, script: .ci/test }
    steps:
      - uses: actions/checkout@v4
      - name: Install the oldest supported Rust
        run: |
          version=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
          rustup toolchain install "$version" --profile minimal --component clippy,rustfmt --no-self-update
          rustup default "$version"
      - run: ${{ matrix.script }}

  miri:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    env:
      MIRIFLAGS: -Zmiri-strict-provenance -Zmiri-many-seeds=0..4
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install nightly --profile minimal --component miri,rust-src --no-self-update
      - run: cargo +nightly miri test --package sync-kit --test tools

  sanitizers:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: .ci/sanitize 30

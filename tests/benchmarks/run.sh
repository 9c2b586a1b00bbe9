#!/usr/bin/env bash
# Builds the release binaries and prints the tables of docs/performance.md.
set -euo pipefail
cd "$(dirname "$0")/../.."
export AWS_EC2_METADATA_DISABLED=true
cargo build --release --workspace --bins --features annal-tests/benchmarks
exec "${CARGO_TARGET_DIR:-target}/release/benchmarks" "$@"

#!/usr/bin/env bash
# Builds the release binaries and runs the benchmarks, from which docs/performance.md has its figures.
set -euo pipefail
cd "$(dirname "$0")/../.."
export AWS_EC2_METADATA_DISABLED=true
cargo build --release --workspace --bins --features annal-tests/benchmarks
exec "${CARGO_TARGET_DIR:-target}/release/benchmarks" "$@"

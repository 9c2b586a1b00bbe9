#!/usr/bin/env bash
# Runs libFuzzer on the targets of tests/fuzz: tests/fuzz/run.sh [SECONDS FOR EACH [TARGET...]]
# Each one's corpus, and any input at fault, are kept in target/fuzz/TARGET.
set -euo pipefail

# Cargo calls this script in place of rustc, for the workspace's crates only. cargo-fuzz would
# instrument, and so build anew, the whole AWS SDK.
if [[ ${1:-} == *rustc ]]; then
  exec "$@" -Copt-level=1 -Coverflow-checks=on -Cstrip=none -Cpasses=sancov-module \
    -Cllvm-args=-sanitizer-coverage-{level=4,inline-8bit-counters,pc-table,trace-compares}
fi

cd "$(dirname "$0")/../.."
target=${CARGO_TARGET_DIR:-$PWD/target}
seconds=${1:-240}
names=("${@:2}")
[ ${#names[@]} -gt 0 ] || mapfile -t names < <(sed -nE 's/^ *Target \{ name: "([a-z]+)".*/\1/p' tests/fuzz/mod.rs)
RUSTC_WORKSPACE_WRAPPER=$PWD/tests/fuzz/run.sh cargo build --release --workspace --bin fuzzer --features annal-tests/libfuzzer
for name in "${names[@]}"; do
  mkdir -p "$target/fuzz/$name"
  cd "$target/fuzz/$name"
  ANNAL_FUZZ_TARGET=$name "$target/release/fuzzer" corpus -dict=dictionary -max_total_time="$seconds" \
    -max_len=4096 -len_control=0 -timeout=10 -rss_limit_mb=512 -print_final_stats=1
done

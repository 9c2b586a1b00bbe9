#!/usr/bin/env bash
# Takes the last release from git's history and builds it. Prints the folder that then has its tree in
# `source` and its binaries in `debug`.
set -euo pipefail
cd "$(dirname "$0")/.."
release=3459d24
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
folder=$target/release-$release

if [ ! -e "$folder/built" ]; then
  rm -rf "$folder"
  mkdir -p "$folder/source"
  git archive "$release" | tar -x -C "$folder/source"
  # Under another version, its crates can share today's build directory, and so its compiled dependencies.
  sed -i -E '/^(version|annal[a-z-]*) = /s/"[0-9]+\.[0-9]+\.[0-9]+"/"0.0.0"/' "$folder/source/Cargo.toml"
  # Those are shared only with today's versions, features and compiler settings.
  cp Cargo.lock "$folder/source"
  sed -i '/^\[dependencies\]/a getrandom = { version = "0.4", features = ["std"] }' "$folder/source/cli/Cargo.toml"
  sed -i "/^\[dependencies\]/a $(grep '^tantivy' Cargo.toml)" "$folder/source/cli/Cargo.toml"
  sed -i 's/^flate2 = .*/flate2 = { version = "1", features = ["zlib-rs"] }/; /^\[profile/,$d' "$folder/source/Cargo.toml"
  sed -n '/^\[profile/,$p' Cargo.toml >>"$folder/source/Cargo.toml"
  (cd "$folder/source" && CARGO_TARGET_DIR=$folder CARGO_BUILD_BUILD_DIR=$target cargo build --quiet --workspace --bins) >&2
  touch "$folder/built"
fi
echo "$folder"

#!/usr/bin/env bash
# The code that checks a bundle builds with no AWS or network crate, and tells the last release's bundle from a changed one.
set -euo pipefail
cd "$(dirname "$0")/../.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
alone=(--quiet --locked --package annal-proof --config 'profile.dev.package.annal-model.opt-level=0')
data=tests/data/format-1

crates=$(cargo tree "${alone[@]}" --prefix none)
if grep -E '^(aws|lambda|hyper|reqwest|tokio)' <<<"$crates"; then
  echo "The proof layer must not depend on these."
  exit 1
fi

python3 -c 'import json, sys; print(json.load(sys.stdin)["verifier_key"])' <"$data/expected.json" >"$scratch/key"
verify() { cargo run "${alone[@]}" --example verify_bundle -- "$scratch/key" "$1"; }
verify "$data/evidence.zip" | grep '^OK: all 7 entries'
cat "$data/evidence.zip" "$scratch/key" >"$scratch/changed.zip"
if verify "$scratch/changed.zip"; then
  echo "A changed bundle passed."
  exit 1
fi

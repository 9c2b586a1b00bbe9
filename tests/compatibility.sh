#!/usr/bin/env bash
# What was written against the last release still works: its code compiles against today's crates, and its
# `annal` and its OpenAPI document fit today's server. tests/deployment checks its stack and its data.
set -euo pipefail
cd "$(dirname "$0")/.."
root=$PWD
target=$(realpath "${CARGO_TARGET_DIR:-target}")
released=$(tests/released.sh)
scratch=$(mktemp -d)
trap 'kill "${DEV_PID:-}" 2>/dev/null || true; wait; rm -rf "$scratch"' EXIT

# The released workspace, with its dependencies on its own members pointed at today's crates.
tree=$scratch/tree
cp -R "$released/source" "$tree"
sed -i -E 's|^members = .*|members = ["client", "cli", "tests", "functions/*"]|' "$tree/Cargo.toml"
sed -i -E "s|^(annal[a-z-]* = \{ path = )\"([^\"]+)\", version = \"[^\"]+\"|\1\"$root/\2\"|" "$tree/Cargo.toml"
# The client's example is a program of its own, with the client crate for a dependency.
rm -r "$tree/client/src"
sed -i -E 's/^name = .*/name = "released-example"/; /^\[lib\]/,/^$/d' "$tree/client/Cargo.toml"
sed -i '/^\[dependencies\]/a annal-client.workspace = true' "$tree/client/Cargo.toml"

(cd "$tree" && CARGO_TARGET_DIR=$scratch/target CARGO_BUILD_BUILD_DIR=$target cargo check --quiet --workspace --all-targets)
echo "The released example, command line, functions and tests compile against today's crates."

cd "$scratch"
coproc DEV { exec "$target/debug/annal" dev --port 0 --json --data data; }
read -r ready <&"${DEV[0]}"
field() { python3 -c 'import json, sys; print(json.loads(sys.argv[1])[sys.argv[2]])' "$ready" "$1"; }
ANNAL_URL=$(field url) ANNAL_KEY=$(field service_key) ANNAL_STACK=$(field stack) ANNAL_DYNAMODB_ENDPOINT=$(field dynamodb_endpoint)
export ANNAL_URL ANNAL_KEY ANNAL_STACK ANNAL_DYNAMODB_ENDPOINT ANNAL_TENANT=Zoë
old() { "$released/debug/annal" "$@"; }
new() { "$target/debug/annal" "$@"; }
# Runs a command, which must succeed and print `text`.
says() {
  local text=$1 output
  output=$("${@:2}") || { echo "failed: ${*:2}" && return 1; }
  grep -qF -- "$text" <<<"$output" || { echo "no '$text' from ${*:2}: $output" && return 1; }
}

says '"summary":"plan: \"free\" → \"team\""' old append plan.changed --actor u_1 --before '{"plan":"free"}' --after '{"plan":"team"}'
printf 'action,actor_id,timestamp\nuser.added,u_2,2026-01-02\nuser.removed,u_2,2026-01-03\n' >rows.csv
says '2 imported' old import rows.csv
says '0 imported, 2 already there' old import rows.csv
says '0 imported, 2 already there' new import rows.csv
says user.removed old list --actor u_2
key=$(new keys create --role admin --tenant "$ANNAL_TENANT")
says annal.key.created old list --key "$key"
says plan.changed new list --key "$(old keys create --role admin --tenant "$ANNAL_TENANT")"

# An evidence export waits for a checkpoint, so all before it is sealed when it is done.
old export --format evidence --output evidence.zip
says plan.changed old tail --start earliest --once --cursor-file cursor
curl --silent --fail -H "Authorization: Bearer $ANNAL_KEY" -H "Annal-Tenant: $ANNAL_TENANT" "$ANNAL_URL/v1/verifier-key" -o vkey
says 'all 5 entries' old verify --verifier-key vkey --bundle evidence.zip
says 'OK: 5 entries' old verify --verifier-key vkey --save-checkpoint note
for format in csv csv-changes ndjson; do
  says user.added old export --format "$format" --output -
  old export --format "$format" --output "export.$format"
done
says '0 refused' old import export.csv --tenant copy-csv
says '0 refused' old import export.csv-changes --tenant copy-csv-changes
# The released import refuses a field that it does not know, and every entry now has `salt`.
says '0 refused' new import export.ndjson --tenant copy-ndjson
says 'sealed' old repair
new export --format evidence --output later.zip
says annal.export.requested old tail --once --cursor-file cursor
says 'OK: 12 entries' old verify --verifier-key vkey --checkpoint note
says 'OK: 12 entries' new verify --verifier-key vkey --checkpoint note
# After an erasure it still reads and lists keys, and its verifier takes the amended entry for a changed one.
says correct-horse old append leaked --summary correct-horse
eraser=$(new keys create --role eraser --all-tenants)
says 'for 1 entry' new erase text correct-horse --reason Leaked --yes --key "$eraser"
says '"summary":"[erased]"' old list --action leaked
says '"role":"member"' old keys list
if old verify --verifier-key vkey >verdict 2>&1; then echo "The released verifier passes an amended entry." && exit 1; fi
says 'FAULT changed' cat verdict
says 'amended 1 more' new verify --verifier-key vkey --checkpoint note
echo "The released annal works against today's server."

cd "$root"
tests/repeats.sh
tests/schemathesis.sh "$released/source/functions/viewer/assets/openapi.json"

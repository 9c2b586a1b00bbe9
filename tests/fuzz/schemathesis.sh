#!/usr/bin/env bash
# A seeded Schemathesis run against `annal dev`: no 5xx, and no answer outside the description.
# That is the served one, or the file given as an argument.
set -euo pipefail
cd "$(dirname "$0")/../.."
annal=$(realpath "${CARGO_TARGET_DIR:-target}/debug/annal")
scratch=$(mktemp -d)
cd "$scratch"
coproc DEV { exec "$annal" dev --port 0 --json --demo --data data; }
trap 'kill "$DEV_PID"; wait; rm -rf "$scratch"' EXIT
read -r ready <&"${DEV[0]}"
field() { python3 -c 'import json, sys; print(json.loads(sys.argv[1])[sys.argv[2]])' "$ready" "$1"; }

# A stream that it made would connect to a made-up host. The fuzzer covers that route's body.
schemathesis run "${1:-$(field url)/openapi.json}" --url "$(field url)" --seed 1 --max-examples 50 --generation-database none \
  --exclude-operation-id CreateStream --header "Authorization: Bearer $(field service_key)" --header "Annal-Tenant: demo" \
  --checks not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance

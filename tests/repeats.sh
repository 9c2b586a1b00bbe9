#!/usr/bin/env bash
# What the last release recorded is a duplicate when it is sent again after the upgrade, although today's rules
# would store it differently: keyed entries, events and imported files.
set -euo pipefail
cd "$(dirname "$0")/.."
data=$PWD/tests/data
new=$(realpath "${CARGO_TARGET_DIR:-target}")/debug/annal
old=$(tests/released.sh)/debug/annal
scratch=$(mktemp -d)
trap 'kill "${DEV_PID:-}" 2>/dev/null || true; wait; rm -rf "$scratch"' EXIT
cd "$scratch"
export ANNAL_TENANT=acme ANNAL_REDACT_NAMES=plan

python3 - "$data/redaction.ndjson" <<'END'
import json, sys
entries = [json.loads(line.replace("SECRET", "a1B2" * 9))["entry"] for line in open(sys.argv[1])]
entries.append({"action": "a", "before": {"a.b": 1, "ids": list(range(20000))}, "after": {"ids": list(range(1, 20001))}})
keyed = [{**entry, "key": f"k{number}"} for number, entry in enumerate(entries)]
json.dump(keyed, open("batch.json", "w"))
json.dump([{**entry, "key": f"row{number}"} for number, entry in enumerate(entries)], open("keyed.json", "w"))
json.dump(entries, open("unkeyed.json", "w"))
envelope = {"source": "app", "detail-type": "Sent", "time": "2026-05-12T10:00:00Z"}
events = [{**envelope, "id": str(number), "detail": {**entry, "tenant": "acme"}} for number, entry in enumerate(entries)]
json.dump(events, open("events.json", "w"))
END

# Starts the server of the program $1 on the same data, sends everything, and sets `count` to the number of entries.
send_all() {
  local annal=$1 ready
  coproc DEV { exec "$annal" dev --port 0 --json --data data; }
  read -r ready <&"${DEV[0]}"
  field() { python3 -c 'import json, sys; print(json.loads(sys.argv[1])[sys.argv[2]])' "$ready" "$1"; }
  ANNAL_URL=$(field url) ANNAL_KEY=$(field service_key)
  export ANNAL_URL ANNAL_KEY
  curl --silent --fail -H "Authorization: Bearer $ANNAL_KEY" -H "Annal-Tenant: acme" "$ANNAL_URL/v1/entries/batch" \
    --data-binary @batch.json --output results.json
  if grep -q '"error"' results.json; then cat results.json >&2 && return 1; fi
  curl --silent --fail "$(field events_endpoint)/events" --data-binary @events.json --output /dev/null
  "$annal" import keyed.json unkeyed.json events.json 2>notes
  "$annal" import "$data"/import/{cloudtrail-no-target.json,{null,failure-as-success,old-new-scalars,laravel}.csv} 2>notes
  "$annal" import "$data/import/id-dropped.csv" --map action=history_type --map occurred_at=history_date 2>notes
  "$annal" import "$data/import/map-typo.ndjson" --map actor.id=who.id 2>notes
  for format in csv csv-changes ndjson; do
    [ -e "export.$format" ] || "$annal" export --format "$format" --action a --output "export.$format" 2>notes
    "$annal" import "export.$format" --tenant copy 2>notes
  done
  count=$(for tenant in acme copy; do "$annal" list --all --json --tenant "$tenant"; done | wc -l)
  "$old" verify
  kill "$DEV_PID"
  wait "$DEV_PID" || true
}

send_all "$old" >before
recorded=$count
send_all "$new" >after
if [ "$count" != "$recorded" ] || [ "$recorded" -lt 200 ]; then
  cat after
  echo "The release recorded $recorded entries, and sending them again made $count."
  exit 1
fi
echo "All $recorded entries of the release are duplicates after the upgrade."

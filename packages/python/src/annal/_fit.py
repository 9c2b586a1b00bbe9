"""Keeps an entry's values from costing the entry itself."""

import json
from typing import Any

from ._json import States, to_json_leniently
from .types import NewEntry

# The API's limits.
ENTRY_BYTES = 1 << 20
ENTRY_DEPTH = 64
# Annal stores no more than this of a whole entry.
VALUE_BYTES = 64 << 10

MARKS = {"before": "[old value too large]", "after": "[new value too large]", "metadata": "[too large]"}
NOTE = "the values were too large, too deep or not objects, and were left out"


def to_fitting_json(entry: NewEntry) -> bytes:
    """The entry as JSON that Annal takes."""
    text = _json_if_acceptable(entry)
    if text is not None and len(text) > ENTRY_BYTES:
        text = to_json_leniently(_without_large_values(json.loads(text)))
    if text is not None and len(text) <= ENTRY_BYTES:
        return text
    note = {**kept_metadata(entry.get("metadata")), "annal_note": NOTE}
    return to_json_leniently({**entry, "before": None, "after": None, "changes": None, "metadata": note})


def kept_metadata(metadata: object) -> dict[str, str]:
    """What stays when an entry's values are left out. Without it, an unknown outcome would read as a failure."""
    return {"outcome": "unknown"} if isinstance(metadata, dict) and metadata.get("outcome") == "unknown" else {}


def _json_if_acceptable(entry: NewEntry) -> bytes | None:
    try:
        text = to_json_leniently(States(is_lenient=True).in_entry(entry))
        is_plain = all(isinstance(entry.get(part), dict | None) for part in MARKS)
        if is_plain and text.count(b"[") + text.count(b"{") <= ENTRY_DEPTH:
            return text
        written = json.loads(text)
    except (TypeError, ValueError, RecursionError):
        # A name is no text, or a value holds itself.
        return None
    has_objects = all(isinstance(written.get(part), dict | None) for part in MARKS)
    return text if has_objects and not _is_deeper_than(written, ENTRY_DEPTH) else None


def _is_deeper_than(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    members = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_deeper_than(member, levels - 1) for member in members)


def _without_large_values(entry: dict[str, Any]) -> dict[str, Any]:
    """Values go whole, since Annal might not recognise the half of a secret."""
    before, after = entry.get("before") or {}, entry.get("after") or {}
    for name in before.keys() & after.keys():
        if to_json_leniently(before[name]) == to_json_leniently(after[name]):
            del before[name], after[name]
    truncated = set(entry.get("truncated") or [])
    for part, mark in MARKS.items():
        values = entry.get(part) or {}
        # One padded field of a form must not cost the others.
        if part == "metadata" and isinstance(values.get("submitted"), dict):
            values = values["submitted"]
        for name, value in values.items():
            if len(to_json_leniently(value)) > VALUE_BYTES:
                values[name] = mark
                truncated.add("metadata" if part == "metadata" else "changes")
    return {**entry, "truncated": sorted(truncated)}

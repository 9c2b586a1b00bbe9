"""Python's values as JSON."""

import dataclasses
import json
from collections.abc import Callable, Mapping
from datetime import date, time
from decimal import Decimal
from enum import Enum
from typing import Any
from uuid import UUID

from .types import NewEntry


def _plain(value: object) -> Any:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, UUID | Decimal):
        return str(value)
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    # Pydantic's models.
    if hasattr(value, "model_dump"):
        return _with_decimals(value.model_dump(mode="json"), value.model_dump())
    raise TypeError(f"a value of the type {type(value).__name__} cannot be written as JSON")


def _with_decimals(written: object, original: object) -> object:
    """Takes back the text that Pydantic has made of a `Decimal`, so that `States` sees it."""
    if isinstance(written, dict) and isinstance(original, dict):
        return {name: _with_decimals(value, original.get(name)) for name, value in written.items()}
    if isinstance(written, list) and isinstance(original, list | tuple) and len(written) == len(original):
        return [_with_decimals(*pair) for pair in zip(written, original, strict=True)]
    return original if isinstance(original, Decimal) and written == str(original) else written


def _plain_or_named(value: object) -> Any:
    try:
        return _plain(value)
    except TypeError:
        # Not its `str`, in which Annal might not recognise a secret.
        return f"[{type(value).__name__}]"


def _writer(default: Callable[[object], Any]) -> Callable[[object], bytes]:
    encoder = json.JSONEncoder(default=default, ensure_ascii=False, allow_nan=False, separators=(",", ":"))

    def write(value: object) -> bytes:
        try:
            text = encoder.encode(value)
        except ValueError:
            # NaN and the infinities become their names.
            text = encoder.encode(json.loads(json.dumps(value, default=default), parse_constant=str))
        # Half a surrogate pair becomes its JSON escape, which Annal mends and marks.
        return text.encode("utf-8", "backslashreplace")

    return write


to_json = _writer(_plain)
to_json_leniently = _writer(_plain_or_named)
"""For where nobody can be told of an error: a value of an unknown type becomes that type's name."""


class States:
    """Makes plain values of one thing's states before and after a change.

    A `Decimal` is text in JSON, where `18.50` to `18.5` would be a change. So equal ones get the first one's spelling.
    """

    def __init__(self, *, is_lenient: bool) -> None:
        self._other = _plain_or_named if is_lenient else _plain
        self._spellings: dict[Decimal, str] = {}

    def plain(self, state: object) -> Any:
        return json.loads(_writer(self._plain)(state))

    def in_entry(self, entry: NewEntry) -> NewEntry:
        if entry.get("before") is None or entry.get("after") is None:
            return entry
        return {**entry, "before": self.plain(entry["before"]), "after": self.plain(entry["after"])}

    def _plain(self, value: object) -> Any:
        if isinstance(value, Decimal) and value.is_finite():
            return self._spellings.setdefault(value, str(value))
        return self._other(value)


def first_bytes(text: str, limit: int) -> str:
    """The start of `text` that has at most `limit` bytes in UTF-8."""
    if len(text) * 4 <= limit:
        return text
    encoded = text.encode("utf-8", "surrogatepass")
    return text if len(encoded) <= limit else encoded[:limit].decode("utf-8", "ignore")

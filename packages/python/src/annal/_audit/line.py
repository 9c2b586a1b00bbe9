"""A request, in the same form for every framework."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl

Values = dict[str, Any]

# Larger bodies, and those of unknown length, are left alone.
SUBMITTED_BYTES = 256 << 10


@dataclass(slots=True)
class RequestLine:
    method: str
    path: str
    """Decoded, since that is what Python's frameworks route by."""
    query: str
    header: Callable[[str], str | None]
    segments: list[str] = field(init=False)

    def __post_init__(self) -> None:
        self.segments = [segment for segment in self.path.split("/") if segment]

    def capture(self, route: str) -> dict[str, str] | None:
        """The values of the route's `{name}` segments, if the path is the route's."""
        params: dict[str, str] = {}
        segments = iter(self.segments)
        for expected in filter(None, route.split("/")):
            if expected == "*":
                return params
            segment = next(segments, None)
            if segment is not None and expected.startswith("{") and expected.endswith("}"):
                params[expected[1:-1]] = segment
            elif segment != expected:
                return None
        return params if next(segments, None) is None else None

    def bytes_of_values(self) -> int:
        """The length of the body, if its values are to be recorded, and otherwise 0."""
        length = self.header("content-length") or ""
        is_small = length.isdecimal() and len(length) < 10 and int(length) <= SUBMITTED_BYTES
        is_json = "json" in (self.header("content-type") or "")
        return int(length) if is_small and (is_json or self._is_form()) else 0

    def parse_values(self, body: bytes) -> Values | None:
        text = body.decode("utf-8-sig", "replace")
        if self._is_form():
            return dict(parse_qsl(text, keep_blank_values=True))
        try:
            value = json.loads(text)
        except (ValueError, RecursionError):
            return None
        return value if isinstance(value, dict) else {"body": value}

    def _is_form(self) -> bool:
        return (self.header("content-type") or "").startswith("application/x-www-form-urlencoded")


def first_text(values: object, names: tuple[str, ...]) -> str | None:
    if not isinstance(values, dict):
        return None
    return next((values[name] for name in names if isinstance(values.get(name), str)), None)

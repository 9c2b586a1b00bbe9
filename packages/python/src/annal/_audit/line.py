"""A request, in the same form for every framework."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field


@dataclass(slots=True)
class RequestLine:
    method: str
    path: str
    """Decoded, since that is what Python's frameworks route by."""
    query: str
    header: Callable[[str], str | None]
    peer: str | None
    """The address at the other end of the socket."""
    pattern: Callable[[], str | None]
    """The framework's own pattern for the route, once it has chosen one."""
    segments: list[str] = field(init=False)

    def __post_init__(self) -> None:
        self.segments = [segment for segment in self.path.split("/") if segment]

    def is_any(self, routes: Iterable[str]) -> bool:
        return any(capture(route, self.segments) is not None for route in routes)


def capture(route: str, path: list[str]) -> dict[str, str] | None:
    """The values of the route's `{name}` segments, if the path is the route's."""
    params: dict[str, str] = {}
    segments = iter(path)
    for expected in _segments_of(route):
        if expected == "*":
            return params
        segment = next(segments, None)
        if segment is not None and expected.startswith("{") and expected.endswith("}"):
            params[expected[1:-1]] = segment
        elif segment != expected:
            return None
    return params if next(segments, None) is None else None


@functools.cache
def _segments_of(route: str) -> tuple[str, ...]:
    return tuple(filter(None, route.split("/")))

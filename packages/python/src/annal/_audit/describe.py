"""Names the action and the target of a request from its method and path."""

import re
from urllib.parse import quote

from .._json import first_bytes
from ..types import NewEntry, NewTarget
from .line import RequestLine

# The API's limits.
NAME_BYTES = 256
ID_BYTES = 1024
RELATED_TARGETS = 50

# A long segment after one of these is a credential: `/password-reset/<token>`.
CREDENTIAL_ROUTE = re.compile("token|reset|verif|confirm|magic|invit|secret|session")
CREDENTIAL_LENGTH = 16
REDACTED = "[redacted]"
API_PREFIX = re.compile("api|v[0-9]{1,3}")
LOOKS_LIKE_ID = re.compile("[0-9@%]")
SAFE_IN_PATH = ":@!$&'()*+,;="


def describe(line: RequestLine) -> NewEntry:
    """`PATCH /api/v1/users/7` is `users.updated` on user 7, and `POST /users/7/deactivate` is `users.deactivate`."""
    path = _ParsedPath(line.segments)
    hops = line.header("x-forwarded-for")
    return {
        "action": first_bytes(path.action(line.method), NAME_BYTES),
        "target": path.target(),
        "related": path.parents(),
        "context": {
            "ip": hops and hops.rpartition(",")[2].strip(),
            "user_agent": line.header("user-agent"),
            "endpoint": f"{line.method} /{'/'.join(path.shown)}{line.query and '?'}{line.query}",
            "correlation_id": line.header("x-request-id") or line.header("x-amzn-trace-id"),
        },
    }


class _ParsedPath:
    """A path, with its segments told apart as names and ids."""

    def __init__(self, segments: list[str]) -> None:
        self.shown: list[str] = []
        """All segments as in a URL, with credentials redacted."""
        self._names: list[str] = []
        self._ids: list[NewTarget] = []
        self._ends_with_name = False
        for segment in segments:
            self._add(segment)

    def action(self, method: str) -> str:
        if method == "POST" and self._is_collection():
            return ".".join([*self._names, "created"])
        if method == "POST" and self._ends_with_name:
            # The last name is the verb.
            return ".".join(self._names)
        return ".".join([*self._names, "deleted" if method == "DELETE" else "updated"])

    def target(self) -> NewTarget:
        if self._ids and not self._is_collection():
            return self._ids[-1]
        return {"type": first_bytes(self._names[-1], NAME_BYTES) if self._names else "root"}

    def parents(self) -> list[NewTarget]:
        """What the target belongs to: the team in `/teams/7/members/3`."""
        return (self._ids if self._is_collection() else self._ids[:-1])[:RELATED_TARGETS]

    def _add(self, segment: str) -> None:
        is_plain = segment.isascii() and segment.isalnum()
        encoded = segment if is_plain else quote(segment, safe=SAFE_IN_PATH, errors="replace")
        if not self._names and API_PREFIX.fullmatch(encoded):
            self.shown.append(encoded)
        elif not self._names:
            self._add_name(encoded)
        elif len(encoded) >= CREDENTIAL_LENGTH and CREDENTIAL_ROUTE.search(self._names[-1]):
            self._add_id(REDACTED, REDACTED)
        elif LOOKS_LIKE_ID.search(encoded) or self._is_collection():
            self._add_id(segment, encoded)
        else:
            self._add_name(encoded)

    def _add_name(self, name: str) -> None:
        self._names.append(name)
        self._ends_with_name = True
        self.shown.append(name)

    def _add_id(self, id: str, shown: str) -> None:
        self._ids.append({"type": first_bytes(self._names[-1], NAME_BYTES), "id": first_bytes(id, ID_BYTES)})
        self._ends_with_name = False
        self.shown.append(shown)

    def _is_collection(self) -> bool:
        """Whether it ends with a plural."""
        return self._ends_with_name and self._names[-1].endswith("s")

"""Names the action and the target of a request from its method and path."""

import functools
import re
from urllib.parse import quote

from .._json import first_bytes
from ..types import NewTarget

# The API's limits.
NAME_BYTES = 256
ID_BYTES = 1024
RELATED_TARGETS = 50

CHANGING_METHODS = ("POST", "PUT", "PATCH", "DELETE")
# A long segment after one of these, or in a parameter with such a name, is a credential: `/password-reset/<token>`.
CREDENTIAL_ROUTE = re.compile("token|reset|verif|confirm|magic|invit|secret|session|signature", re.IGNORECASE)
CREDENTIAL_LENGTH = 16
REDACTED = "[redacted]"
API_PREFIX = re.compile("api|v[0-9]{1,3}")
LOOKS_LIKE_ID = re.compile("[0-9@%]")
SAFE_IN_PATH = ":@!$&'()*+,;="
# After a plural these stand for the caller's id, also where a pattern spells them out.
OWN_IDS = ("me", "self", "current", "profile")
CREATING_VERBS = ("add", "new", "create")
# Django's two spellings, of which Flask has the second, and Starlette's.
PARAMETER = re.compile(r"\(\?P<(\w+)>(?:[^()]|\([^()]*\))*\)|<(?:[^<>]*:)?(\w+)>|\{(\w+)(?::\w+)?\}")
LITERAL = re.compile(r"[\w.-]+")


class Route:
    """A path, with its segments told apart as names and ids."""

    __slots__ = ("_ends_with_name", "ids", "method", "names", "shown")

    def __init__(self, method: str, segments: list[str], pattern: str | None) -> None:
        self.method = method
        self.shown: list[str] = []
        """All segments as in a URL, with credentials redacted."""
        self.names: list[str] = []
        self.ids: list[NewTarget] = []
        self._ends_with_name = False
        for segment, piece in zip(segments, _aligned(segments, pattern), strict=True):
            self._add(segment, piece)

    def action(self) -> str:
        """`PATCH /api/v1/users/7` is `users.updated`, and `POST /users/7/deactivate` is `users.deactivate`."""
        if self.method == "POST" and self._ends_with_name:
            # Unless it is a plural, the last name is the verb.
            verb = ["created"] if self._is_collection() else []
        elif self.method in CHANGING_METHODS:
            verb = ["deleted" if self.method == "DELETE" else "updated"]
        else:
            verb = [] if self._ends_with_name and self.ids and not self._is_collection() else ["viewed"]
        return first_bytes(".".join([*self.names, *verb]), NAME_BYTES)

    def target(self) -> NewTarget:
        if self.ids and not self._is_collection():
            return self.ids[-1].copy()
        *_, before, last = ["", *(self.names or ["root"])]
        is_verb = self.method == "POST" and not self._is_collection() and before
        is_about_before = is_verb and (before.endswith("s") or last in CREATING_VERBS)
        return {"type": first_bytes(before if is_about_before else last, NAME_BYTES)}

    def parents(self) -> list[NewTarget]:
        """What the target belongs to: the team in `/teams/7/members/3`."""
        return (self.ids if self._is_collection() else self.ids[:-1])[:RELATED_TARGETS]

    def creates(self) -> bool:
        has_verb = self._ends_with_name and not self.ids and self.names[-1] in CREATING_VERBS
        return self.method == "POST" and (self._is_collection() or has_verb)

    def ends_with(self, name: re.Pattern[str]) -> bool:
        return self._ends_with_name and bool(name.fullmatch(self.names[-1]))

    def _add(self, segment: str, piece: str | None) -> None:
        is_plain = segment.isascii() and segment.isalnum()
        encoded = segment if is_plain else quote(segment, safe=SAFE_IN_PATH, errors="replace")
        parameter = piece[1:] if piece and piece[0] == ":" else None
        if not self.names and not self.ids and API_PREFIX.fullmatch(encoded):
            self.shown.append(encoded)
        elif parameter:
            self._add_id(self.names[-1] if self.names else parameter, segment, encoded, parameter)
        elif self.names and self._is_id(encoded, is_literal=piece is not None):
            self._add_id(self.names[-1], segment, encoded, "")
        else:
            self.names.append(encoded)
            self._ends_with_name = True
            self.shown.append(encoded)

    def _is_id(self, encoded: str, *, is_literal: bool) -> bool:
        if is_literal:
            return encoded in OWN_IDS and self._is_collection()
        return self._is_collection() or bool(LOOKS_LIKE_ID.search(encoded)) or is_credential(encoded, self.names[-1])

    def _add_id(self, kind: str, id: str, shown: str, parameter: str) -> None:
        if is_credential(shown, f"{kind} {parameter}"):
            id = shown = REDACTED
        self.ids.append({"type": first_bytes(kind, NAME_BYTES), "id": first_bytes(id, ID_BYTES)})
        self._ends_with_name = False
        self.shown.append(shown)

    def _is_collection(self) -> bool:
        """Whether it ends with a plural."""
        return self._ends_with_name and self.names[-1].endswith("s")


def is_credential(id: str, name: str) -> bool:
    return len(id) >= CREDENTIAL_LENGTH and bool(CREDENTIAL_ROUTE.search(name))


def _aligned(segments: list[str], pattern: str | None) -> list[str | None]:
    """Each segment's piece of the pattern. Counted from the end, since a router may not know where it is mounted."""
    pieces = _pieces(pattern) if pattern else ()
    start = len(segments) - len(pieces)
    fits = start >= 0 and all(
        piece is None or piece[0] == ":" or piece == segments[start + index] for index, piece in enumerate(pieces)
    )
    return [*[None] * start, *pieces] if fits else [None] * len(segments)


@functools.lru_cache(maxsize=1024)
def _pieces(pattern: str) -> tuple[str | None, ...]:
    """A literal, `:name` for a parameter, or `None` for anything else. A pattern with no literal says nothing."""
    plain = PARAMETER.sub(lambda found: f":{found[1] or found[2] or found[3]}", pattern)
    pieces = filter(None, re.sub(r"[\^$\\]|(?<=/)\?", "", plain.removesuffix(r"\Z")).split("/"))
    known = tuple(piece if LITERAL.fullmatch(piece.removeprefix(":")) else None for piece in pieces)
    return known if any(piece and piece[0] != ":" for piece in known) else ()

"""A response, in the same form for every framework, and what it says of the request's outcome."""

import json
import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

from ..types import Outcome
from .submitted import Values

# How Django, Bootstrap, Rails and accessible forms mark a field that was rejected.
FORM_ERRORS = re.compile(
    rb"""aria-invalid=["']?true|class=["'][^"'<>]{0,200}\b(?:errorlist|errornote|is-invalid|field_with_errors)\b"""
)
REFUSING_CODES = re.compile("FORBIDDEN|UNAUTHENTICATED|UNAUTHORI[SZ]ED|PERMISSION_DENIED|ACCESS_DENIED", re.IGNORECASE)
ID_FIELDS = ("id", "pk", "uuid")
URL = re.compile(r"(?:\w*:?//[^/?#]*)?([^?#]*)\??([^#]*)")


def is_worth_reading(content_type: str | None) -> bool:
    return content_type is not None and ("json" in content_type or "html" in content_type)


def path_and_query(url: str | None) -> tuple[list[str], str]:
    """The path's segments and the query, both decoded."""
    found = URL.match(url or "")
    path, query = found.groups() if found else ("", "")
    return [unquote(segment) for segment in path.split("/") if segment], unquote(query)


@dataclass(slots=True)
class Answer:
    status: int
    content_type: str | None = None
    location: str | None = None
    body: bytes | None = None
    """`None` if it was not read."""
    hint: Outcome | None = None
    """What the framework has told the user, as in a flash message."""
    json: Any = field(init=False, default=None)

    def __post_init__(self) -> None:
        if self.body and "json" in (self.content_type or ""):
            try:
                self.json = json.loads(self.body)
            except (ValueError, RecursionError):
                self.body = None

    def is_page(self) -> bool:
        """Frameworks also call a plain "ok" HTML."""
        is_markup = self.body is None or self.body.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")
        return "html" in (self.content_type or "") and is_markup and self.status == 200

    def shows_form_errors(self) -> bool:
        return self.is_page() and bool(FORM_ERRORS.search(self.body or b""))


def complaint_in(value: object) -> Outcome | None:
    """Of an object that reports errors. In a record with an id, `error` is a field like any other."""
    if not isinstance(value, dict) or id_of(value) is not None:
        return None
    errors = value.get("errors") or value.get("userErrors") or value.get("error")
    if errors:
        return outcome_of_errors(errors if isinstance(errors, list) else [errors])
    return "failure" if value.get("ok") is False or value.get("success") is False else None


def outcome_of_errors(errors: list[Any]) -> Outcome:
    holders = [holder for error in errors if isinstance(error, dict) for holder in (error, error.get("extensions"))]
    codes = [holder.get("code") for holder in holders if isinstance(holder, dict)]
    return "denied" if any(isinstance(code, str) and REFUSING_CODES.fullmatch(code) for code in codes) else "failure"


def id_of(record: Values) -> str | None:
    for name in ID_FIELDS:
        if type(id := record.get(name)) in (str, int) and id != "":
            return str(id)
    return None


def record_in(value: object) -> Values | None:
    """The object with an id that an answer is, or that it alone wraps."""
    if isinstance(value, dict) and id_of(value) is not None:
        return value
    members = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    inner = [member for member in members if isinstance(member, dict) and id_of(member) is not None]
    return inner[0] if len(inner) == 1 else None

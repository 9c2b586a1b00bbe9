"""The values that a request submits. They are what was asked for, and not what changed."""

import email
import json
import re
from collections.abc import Iterable
from typing import Any
from urllib.parse import parse_qsl

from .line import RequestLine

Values = dict[str, Any]

# Larger bodies, and those of unknown length, are left alone. So are larger answers.
BODY_BYTES = 256 << 10
FORM = "application/x-www-form-urlencoded"
MULTIPART = "multipart/form-data"
CSRF_FIELD = re.compile("csrf|xsrf|^authenticity_token$|^_token$", re.IGNORECASE)
CSRF_TOKEN_LENGTH = 16


def has_body(line: RequestLine) -> bool:
    return line.header("content-length") not in (None, "", "0") or line.header("transfer-encoding") is not None


def content_type(line: RequestLine) -> str:
    return (line.header("content-type") or "").partition(";")[0].strip().lower()


def bytes_to_read(line: RequestLine) -> int:
    """The length of the body, if its values can be recorded, and otherwise 0."""
    length, kind = line.header("content-length") or "", content_type(line)
    is_small = length.isdecimal() and len(length) < 10 and int(length) <= BODY_BYTES
    return int(length) if is_small and ("json" in kind or kind in (FORM, MULTIPART)) else 0


def parse_values(line: RequestLine, body: bytes) -> Values | None:
    """`None` if the body is not what it claims to be."""
    kind = content_type(line)
    try:
        if kind == MULTIPART:
            return of_fields(_parts(line.header("content-type") or "", body))
        text = body.decode("utf-8-sig", "replace")
        if kind == FORM:
            return of_fields(parse_qsl(text, keep_blank_values=True))
        value = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return _without_csrf(value) if isinstance(value, dict) else {"body": value}


def of_fields(fields: Iterable[tuple[str, object]]) -> Values:
    """A field that is repeated becomes a list."""
    lists: dict[str, list[object]] = {}
    for name, value in fields:
        lists.setdefault(name, []).append(value)
    return _without_csrf({name: values[0] if len(values) == 1 else values for name, values in lists.items()})


def of_file(name: str | None, size: int | None) -> Values:
    return {"filename": name, "size": size}


def first_text(values: object, names: tuple[str, ...]) -> str | None:
    if isinstance(values, dict):
        for name in names:
            if isinstance(text := values.get(name), str):
                return text
    return None


def _without_csrf(values: Values) -> Values:
    return {name: value for name, value in values.items() if not _is_csrf_token(name, value)}


def _is_csrf_token(name: str, value: object) -> bool:
    """A setting such as `csrf_protection: "off"` is none."""
    return isinstance(value, str) and len(value) >= CSRF_TOKEN_LENGTH and bool(CSRF_FIELD.search(name))


def _parts(kind: str, body: bytes) -> Iterable[tuple[str, object]]:
    message = email.message_from_string(f"content-type: {kind}\r\n\r\n{body.decode('latin-1')}")
    if not message.is_multipart():
        raise ValueError("it has no parts")
    for part in message.get_payload():
        if isinstance(part, str) or not isinstance(content := part.get_payload(), str):
            raise ValueError("a part has parts")  # noqa: TRY004
        name, filename = part.get_param("name", "", "content-disposition"), part.get_filename()
        yield _as_utf8(str(name)), _as_utf8(content) if filename is None else of_file(_as_utf8(filename), len(content))


def _as_utf8(text: str) -> str:
    return text.encode("latin-1", "replace").decode("utf-8", "replace")

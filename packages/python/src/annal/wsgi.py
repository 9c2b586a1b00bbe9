"""Middleware for Flask and other WSGI applications."""

import functools
import io
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Unpack
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from ._audit.answer import Answer, is_worth_reading
from ._audit.line import RequestLine
from ._audit.options import AuditOptions, checked
from ._audit.pending import Pending
from ._audit.submitted import BODY_BYTES, bytes_to_read
from ._audit.waiting import Waiting, run_plainly

__all__ = ["AuditMiddleware"]


class AuditMiddleware:
    """Records each POST, PUT, PATCH and DELETE by somebody who is signed in, and how it ended."""

    def __init__(self, app: WSGIApplication, **options: Unpack[AuditOptions[WSGIEnvironment]]) -> None:
        self._app = app
        self._options = checked(options)
        self._waiting = Waiting(has_event_loop=False)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        line = _line_of(environ)
        pending = Pending(self._options, environ, line, self._waiting)
        length = bytes_to_read(line) if pending.is_audited else 0
        run_plainly(pending.begin(_read_ahead(environ, length) if length else None))
        status: int | None = None
        headers: dict[str, str] = {}

        def note_start(status_line: str, header_list: list[tuple[str, str]], *rest: Any) -> Any:
            nonlocal status, headers
            status, headers = int(status_line[:3]), {name.lower(): value for name, value in header_list}
            # Flask forgets its route before it returns.
            pattern = line.pattern()
            line.pattern = lambda: pattern
            return start_response(status_line, header_list, *rest)

        answer = None
        try:
            with pending:
                response, body = self._app(environ, note_start), None
                if status is None:
                    response = _Started(response, 1)
                if pending.wants_answer and (wanted := _bytes_of_answer(headers)) is not None:
                    response = _Started(response, wanted)
                    body = b"".join(response.first_chunks)[:BODY_BYTES]
            answer = (
                None if status is None else Answer(status, headers.get("content-type"), headers.get("location"), body)
            )
            return response
        finally:
            run_plainly(pending.end(answer))


def _bytes_of_answer(headers: dict[str, str]) -> int | None:
    """`None` unless it is worth reading. One of unknown length may be a stream that must not wait."""
    length = headers.get("content-length", "")
    is_plain = is_worth_reading(headers.get("content-type")) and "content-encoding" not in headers
    return min(int(length), BODY_BYTES) if is_plain and length.isdecimal() else None


class _Started:
    """A response whose first bytes are read. An application that is a generator does its work only then."""

    def __init__(self, response: Iterable[bytes], wanted_bytes: int) -> None:
        self._response = response
        self.first_chunks: list[bytes] = []
        try:
            rest = iter(response)
            while wanted_bytes > 0 and (chunk := next(rest, None)) is not None:
                self.first_chunks.append(chunk)
                wanted_bytes -= len(chunk) or 1
            self._chunks = itertools.chain(self.first_chunks, rest)
        except BaseException:
            self.close()
            raise

    def __iter__(self) -> Iterator[bytes]:
        return self._chunks

    def close(self) -> None:
        if hasattr(self._response, "close"):
            self._response.close()


def _line_of(environ: WSGIEnvironment) -> RequestLine:
    def pattern() -> str | None:
        return getattr(getattr(environ.get("werkzeug.request"), "url_rule", None), "rule", None)

    path = _as_utf8(environ.get("SCRIPT_NAME", "") + environ.get("PATH_INFO", ""))
    # Flask takes `post` for `POST`.
    method, header = environ["REQUEST_METHOD"].upper(), functools.partial(header_in, environ)
    return RequestLine(method, path, environ.get("QUERY_STRING", ""), header, environ.get("REMOTE_ADDR"), pattern)


def header_in(environ: Mapping[str, Any], name: str) -> str | None:
    value = environ.get(_variable_of(name))
    return None if value is None else _as_utf8(str(value))


@functools.cache
def _variable_of(header: str) -> str:
    variable = header.upper().replace("-", "_")
    return variable if variable.startswith("CONTENT_") else f"HTTP_{variable}"


def _as_utf8(text: str) -> str:
    """WSGI has each byte as one character."""
    return text if text.isascii() else text.encode("latin-1", "replace").decode("utf-8", "replace")


def _read_ahead(environ: WSGIEnvironment, length: int) -> bytes | None:
    """The body, unless the upload broke off. The application can read the same again."""
    body = b""
    while len(body) < length and (chunk := environ["wsgi.input"].read(length - len(body))):
        body += chunk
    environ["wsgi.input"] = io.BytesIO(body)
    return body if len(body) == length else None

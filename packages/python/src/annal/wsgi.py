"""Middleware for Flask and other WSGI applications."""

import functools
import io
import itertools
from collections.abc import Iterable, Iterator
from typing import Any, Unpack
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from ._audit.line import RequestLine
from ._audit.options import AuditOptions, checked
from ._audit.pending import Pending
from ._audit.waiting import Waiting, run_plainly

__all__ = ["AuditMiddleware"]


class AuditMiddleware:
    """Records every successful POST, PUT, PATCH and DELETE by somebody who is signed in."""

    def __init__(self, app: WSGIApplication, **options: Unpack[AuditOptions[WSGIEnvironment]]) -> None:
        self._app = app
        self._options = checked(options)
        self._waiting = Waiting(has_event_loop=False)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        line = _line_of(environ)
        pending = Pending.of(self._options, environ, line, self._waiting)
        if pending is None:
            return self._app(environ, start_response)

        length = line.bytes_of_values()
        run_plainly(pending.begin(_read_ahead(environ, length) if length else None))
        status: int | None = None

        def note_status(status_line: str, *rest: Any) -> Any:
            nonlocal status
            status = int(status_line[:3])
            return start_response(status_line, *rest)

        try:
            with pending:
                response = self._app(environ, note_status)
                if status is None:
                    response = _Started(response)
        except BaseException:
            run_plainly(pending.end(None))
            raise
        run_plainly(pending.end(status))
        return response


class _Started:
    """The response of an application that is a generator, and so does its work only when a chunk is asked for."""

    def __init__(self, response: Iterable[bytes]) -> None:
        self._response = response
        try:
            rest = iter(response)
            self._chunks = itertools.chain(list(itertools.islice(rest, 1)), rest)
        except BaseException:
            self.close()
            raise

    def __iter__(self) -> Iterator[bytes]:
        return self._chunks

    def close(self) -> None:
        if hasattr(self._response, "close"):
            self._response.close()


def _line_of(environ: WSGIEnvironment) -> RequestLine:
    def header(name: str) -> str | None:
        value = environ.get(_variable_of(name))
        return None if value is None else _as_utf8(str(value))

    path = _as_utf8(environ.get("SCRIPT_NAME", "") + environ.get("PATH_INFO", ""))
    # Flask takes `post` for `POST`.
    return RequestLine(environ["REQUEST_METHOD"].upper(), path, environ.get("QUERY_STRING", ""), header)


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

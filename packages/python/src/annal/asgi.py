"""Middleware for FastAPI, Starlette and other ASGI applications on asyncio."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any, Unpack

from ._audit.answer import Answer, is_worth_reading
from ._audit.line import RequestLine
from ._audit.options import AuditOptions, checked
from ._audit.pending import Pending
from ._audit.submitted import BODY_BYTES, bytes_to_read
from ._audit.waiting import Waiting

__all__ = ["AuditMiddleware", "Scope"]

Scope = MutableMapping[str, Any]
Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Scope, Receive, Send], Awaitable[None]]


class AuditMiddleware:
    """Records each POST, PUT, PATCH and DELETE by somebody who is signed in, and how it ended."""

    def __init__(self, app: App, **options: Unpack[AuditOptions[Scope]]) -> None:
        self._app = app
        self._options = checked(options)
        self._waiting = Waiting(has_event_loop=True)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, self._flushing_at_shutdown(send))
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        pending = Pending(self._options, scope, _line_of(scope), self._waiting)
        body = None
        if pending.is_audited and bytes_to_read(pending.line):
            body, receive = await _read_ahead(receive)
        await pending.begin(body)
        response = _Response(pending, send)
        try:
            with pending:
                await self._app(scope, receive, response.send)
        finally:
            await pending.end(response.answer())

    def _flushing_at_shutdown(self, send: Send) -> Send:
        """Uvicorn ends by the signal that stopped it, so the recorder's own hook for the exit does not run."""

        async def send_after_flushing(message: Message) -> None:
            if message["type"].startswith("lifespan.shutdown."):
                await asyncio.to_thread(self._options["recorder"]._flush_for_exit)
            await send(message)

        return send_after_flushing


class _Response:
    """Reads along, and ends the request before the client has its answer, whose next change would spoil a snapshot."""

    def __init__(self, pending: Pending, send: Send) -> None:
        self._pending = pending
        self._send = send
        self._status: int | None = None
        self._headers: dict[bytes, bytes] = {}
        self._body: bytearray | None = None
        self._is_read = False

    async def send(self, message: Message) -> None:
        if not self._is_read:
            self._is_read = self._read(message)
            # A dependency can commit after the response.
            if self._is_read and not self._pending.writes.open:
                await self._pending.end(self.answer())
        await self._send(message)

    def answer(self) -> Answer | None:
        if self._status is None:
            return None
        body = None if self._body is None else bytes(self._body)
        return Answer(self._status, self._header(b"content-type"), self._header(b"location"), body)

    def _read(self, message: Message) -> bool:
        """Returns whether it has all that it needs."""
        if message["type"] == "http.response.start":
            self._status, self._headers = message["status"], dict(message.get("headers", ()))
            is_plain = is_worth_reading(self._header(b"content-type")) and b"content-encoding" not in self._headers
            self._body = bytearray() if is_plain and self._pending.wants_answer else None
            return self._body is None or self._header(b"content-length") == "0"
        if self._body is None:
            return False
        self._body += message.get("body", b"")[:BODY_BYTES]
        is_whole = not message.get("more_body") or self._header(b"content-length") == str(len(self._body))
        return is_whole or len(self._body) >= BODY_BYTES

    def _header(self, name: bytes) -> str | None:
        value = self._headers.get(name)
        return None if value is None else value.decode("latin-1")


def _line_of(scope: Scope) -> RequestLine:
    headers: dict[bytes, bytes] = {}
    for name, value in scope["headers"]:
        headers[name] = headers[name] + b"," + value if name in headers else value

    def header(name: str) -> str | None:
        value = headers.get(name.encode())
        return None if value is None else value.decode("utf-8", "replace")

    def pattern() -> str | None:
        return getattr(scope.get("route"), "path", None)

    query, peer = scope.get("query_string", b"").decode("latin-1"), (scope.get("client") or [None])[0]
    return RequestLine(scope["method"], scope["path"], query, header, peer, pattern)


async def _read_ahead(receive: Receive) -> tuple[bytes | None, Receive]:
    """The body, unless the upload broke off, and a way for the application to receive the same again."""
    messages = deque([await receive()])
    while messages[-1].get("more_body"):
        messages.append(await receive())
    is_whole = messages[-1]["type"] == "http.request"
    body = b"".join(message.get("body", b"") for message in messages) if is_whole else None

    async def receive_again() -> Message:
        return messages.popleft() if messages else await receive()

    return body, receive_again

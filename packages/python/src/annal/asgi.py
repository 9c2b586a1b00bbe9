"""Middleware for FastAPI, Starlette and other ASGI applications on asyncio."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any, Unpack

from ._audit.line import RequestLine
from ._audit.options import AuditOptions, checked
from ._audit.pending import Pending
from ._audit.waiting import Waiting

__all__ = ["AuditMiddleware", "Scope"]

Scope = MutableMapping[str, Any]
Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Scope, Receive, Send], Awaitable[None]]


class AuditMiddleware:
    """Records every successful POST, PUT, PATCH and DELETE by somebody who is signed in."""

    def __init__(self, app: App, **options: Unpack[AuditOptions[Scope]]) -> None:
        self._app = app
        self._options = checked(options)
        self._waiting = Waiting(has_event_loop=True)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, self._flushing_at_shutdown(send))
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        line = _line_of(scope)
        pending = Pending.of(self._options, scope, line, self._waiting)
        if pending is None:
            return await self._app(scope, receive, send)

        body = None
        if line.bytes_of_values():
            body, receive = await _read_ahead(receive)
        await pending.begin(body)

        async def send_after_recording(message: Message) -> None:
            # Before the client has its answer, so that its next change is not in this one's snapshot.
            if message["type"] == "http.response.start":
                await pending.end(message["status"])
            await send(message)

        try:
            with pending:
                await self._app(scope, receive, send_after_recording)
        finally:
            await pending.end(None)

    def _flushing_at_shutdown(self, send: Send) -> Send:
        """Uvicorn ends by the signal that stopped it, so the recorder's own hook for the exit does not run."""

        async def send_after_flushing(message: Message) -> None:
            if message["type"].startswith("lifespan.shutdown."):
                await asyncio.to_thread(self._options["recorder"]._flush_for_exit)
            await send(message)

        return send_after_flushing


def _line_of(scope: Scope) -> RequestLine:
    headers: dict[bytes, bytes] = {}
    for name, value in scope["headers"]:
        headers[name] = headers[name] + b"," + value if name in headers else value

    def header(name: str) -> str | None:
        value = headers.get(name.encode())
        return None if value is None else value.decode("utf-8", "replace")

    return RequestLine(scope["method"], scope["path"], scope.get("query_string", b"").decode("latin-1"), header)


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

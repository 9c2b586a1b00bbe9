"""Lets one piece of code serve both ASGI and WSGI. It is async, and under WSGI it is never suspended."""

import asyncio
import inspect
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar, cast

Value = TypeVar("Value")


class Waiting:
    """Calls the application's functions, with or without an event loop."""

    def __init__(self, *, has_event_loop: bool) -> None:
        self._has_event_loop = has_event_loop

    async def call(self, function: Callable[..., object], *arguments: object) -> Any:
        result = function(*arguments)
        return await self._resolve(result) if hasattr(type(result), "__await__") else result

    async def call_slow(self, function: Callable[..., object], *arguments: object) -> Any:
        """For one that may block, which must not happen on the event loop."""
        if self._has_event_loop and not inspect.iscoroutinefunction(function):
            return await self._resolve(await asyncio.to_thread(function, *arguments))
        return await self.call(function, *arguments)

    async def _resolve(self, result: object) -> object:
        if not inspect.iscoroutine(result) and not asyncio.isfuture(result):
            return result
        if not self._has_event_loop:
            raise TypeError("only ASGI middleware can wait for an async function")
        return await result


def run_plainly(step: Coroutine[Any, Any, Value]) -> Value:
    """Runs a step whose `Waiting` has no event loop."""
    try:
        step.send(None)
    except StopIteration as end:
        return cast(Value, end.value)
    raise RuntimeError("a step was suspended without an event loop")

"""Fire-and-forget recording: a bounded queue that a thread delivers in batches."""

import asyncio
import dataclasses
import logging
import os
import threading
import time
import weakref
from collections.abc import Iterable
from datetime import UTC, datetime

import httpx

from . import _calls
from ._async_client import AsyncAnnal
from ._client import Annal
from ._connection import read_answer, retry_delay
from ._error import AnnalError
from ._exit import AtExit, is_on_lambda
from ._fit import to_fitting_json
from ._scope import by_job, current_job
from ._spool import Queued, Spool
from .types import Id, NewEntry

logger = logging.getLogger("annal")

# Entries gather for this long, since a request for each would cost the application far more.
GATHER_SECONDS = 0.05
# Then the thread ends, so that a recorder that is no longer used can be collected.
IDLE_SECONDS = 30
BATCH_ENTRIES = 100
# A request may have 4 MiB.
BATCH_BYTES = 3 << 20
# The process that this one replaces may end later than this one starts.
SPOOL_LOOK_SECONDS = 5


class Recorder:
    """Records entries in the background, from plain or async code.

    At most `queue_entries` or `queue_bytes` wait. More are dropped, counted, and told to the logger `annal`.
    """

    def __init__(self, client: Annal | AsyncAnnal, *, queue_entries: int = 10_000, queue_bytes: int = 32 << 20) -> None:
        self._connection = client._connection
        self._max_entries = queue_entries
        self._max_bytes = queue_bytes
        self._start_afresh()
        _recorders.add(self)
        self._adopt_spooled()

    def _start_afresh(self) -> None:
        # It guards all that follows.
        self._changed = threading.Condition()
        # An ordered set. An entry leaves only when it is delivered or dropped.
        self._queue: dict[Queued, None] = {}
        self._bytes = 0
        self._spool = Spool(self._connection)
        # Those of the queue's entries that have a copy there.
        self._spooled: set[Queued] = set()
        self._next_look = 0.0
        self._dropped = 0
        self._failures = 0
        self._has_thread = False
        self._is_wanted_now = False

    @property
    def dropped(self) -> int:
        """How many entries were given up: the queue was full, or Annal refused them for good."""
        return self._dropped

    def record(self, entry: NewEntry, *, tenant: Id | None = None, or_default_tenant: bool = False) -> None:
        """Queues an entry, and returns at once. It never raises.

        `tenant` is in place of the client's. With a key for all tenants and no tenant named, `or_default_tenant` sends
        the entry to the stack's `DefaultTenant`.
        """
        if (job := current_job()) and isinstance(entry, dict):
            entry, tenant = by_job(entry, job), job.principal.tenant if tenant is None else tenant
        self._record(entry, tenant, or_default_tenant=or_default_tenant)

    def _record(self, entry: NewEntry, tenant: Id | None, *, or_default_tenant: bool) -> None:
        try:
            _at_exit.cover_process()
            # The key and the time are fixed now, so that every retry is the same entry.
            ready = _calls.ready_to_send(entry)
            ready["occurred_at"] = ready.get("occurred_at") or datetime.now(UTC).isoformat()
            queued = Queued(to_fitting_json(ready), None if tenant is None else str(tenant), or_default_tenant)
            if not self._enqueue(queued):
                self._count_drop("the queue is full")
        except Exception as error:  # noqa: BLE001
            self._count_drop(f"{type(error).__name__}: {error}")

    def flush(self, timeout: float = 5, *, unless_failing: bool = False) -> bool:
        """Waits until the queue is empty, for at most `timeout` seconds. Returns whether it is.

        With `unless_failing` it does not wait while deliveries fail, which suits the end of a Lambda invocation.
        """

        def is_over() -> bool:
            return not self._queue or (unless_failing and self._failures > 0)

        with self._changed:
            if not is_over():
                self._is_wanted_now = True
                self._changed.notify_all()
            if not self._changed.wait_for(is_over, timeout):
                # A server that hangs must not cost every later request the whole wait.
                self._failures = max(self._failures, 1)
                self._keep_copies(self._queue)
            return not self._queue

    async def aflush(self, timeout: float = 5, *, unless_failing: bool = False) -> bool:
        """As `flush`, without blocking the event loop."""
        return await asyncio.to_thread(self.flush, timeout, unless_failing=unless_failing)

    def _flush_for_exit(self) -> None:
        # Mangum runs the application's shutdown after each request.
        if not self.flush(unless_failing=is_on_lambda()):
            logger.warning("%d audit entries are left in the spool, for the next process", len(self._queue))

    def _enqueue(self, queued: Queued) -> bool:
        with self._changed:
            if len(self._queue) >= self._max_entries or self._bytes + len(queued.json) > self._max_bytes:
                return False
            self._add(queued)
            if self._failures:
                self._keep_copies([queued])
            return True

    def _add(self, queued: Queued) -> None:
        if not self._has_thread:
            threading.Thread(target=self._deliver_until_idle, name="annal-recorder", daemon=True).start()
            self._has_thread = True
        if not self._queue:
            self._changed.notify_all()
        self._queue[queued] = None
        self._bytes += len(queued.json)

    def _keep_copies(self, entries: Iterable[Queued]) -> None:
        """From the first failure on, and not only at the exit, since a process can be killed."""
        if new := [queued for queued in entries if queued not in self._spooled]:
            self._spool.keep(new)
            self._spooled.update(new)

    def _adopt_spooled(self) -> None:
        with self._changed:
            self._next_look = time.monotonic() + SPOOL_LOOK_SECONDS
            for queued in self._spool.adopt(self._max_entries // 2 - len(self._queue)):
                self._add(queued)
                self._spooled.add(queued)
                # There may be more than it had room for.
                self._next_look = 0

    def _count_drop(self, reason: str) -> None:
        with self._changed:
            self._dropped += 1
        logger.error("an audit entry was dropped, %d so far: %s", self._dropped, reason)

    def _deliver_until_idle(self) -> None:
        with httpx.Client(**self._connection.http_options()) as http:
            while self._wait_for_turn():
                while (batch := self._next_batch()) and self._settle(batch, self._send(http, batch)):
                    # The entries that came meanwhile gather too, unless there are many.
                    if len(self._queue) < BATCH_ENTRIES and not self._is_wanted_now:
                        break

    def _wait_for_turn(self) -> bool:
        """Returns false if the thread is to end."""
        if time.monotonic() >= self._next_look:
            self._adopt_spooled()
        with self._changed:
            if not self._changed.wait_for(lambda: self._queue, IDLE_SECONDS):
                self._has_thread = False
                return False
            pause = retry_delay(self._failures - 1) if self._failures else GATHER_SECONDS
            self._changed.wait_for(lambda: self._is_wanted_now, pause)
            return True

    def _next_batch(self) -> list[Queued]:
        """The first entry, and as many more of its tenant as fit."""
        batch: list[Queued] = []
        size = 0
        with self._changed:
            for queued in self._queue:
                first = batch[0] if batch else queued
                if (first.tenant, first.or_default_tenant) != (queued.tenant, queued.or_default_tenant):
                    continue
                size += len(queued.json)
                if len(batch) == BATCH_ENTRIES or (batch and size > BATCH_BYTES):
                    break
                batch.append(queued)
        return batch

    def _send(self, http: httpx.Client, batch: list[Queued]) -> list[Exception | None]:
        """Gives each entry's error, if it has one."""
        tenant = batch[0].tenant
        connection = self._connection if tenant is None else dataclasses.replace(self._connection, tenant=tenant)
        headers = {"annal-tenant-fallback": "default"} if batch[0].or_default_tenant else {}
        try:
            request = connection.request(_calls.append_batch((queued.json for queued in batch), headers))
            with connection.expecting_answer():
                results = read_answer(http.send(request)).get("results", [])
            if len(results) != len(batch):
                raise ValueError("the server's answer is not Annal's")
            return [AnnalError(result["error"]) if "error" in result else None for result in results]
        except Exception as error:  # noqa: BLE001
            return [error] * len(batch)

    def _settle(self, batch: list[Queued], errors: list[Exception | None]) -> bool:
        """Returns false if any entry must be sent again."""
        to_repeat: dict[Queued, AnnalError] = {}
        for queued, error in zip(batch, errors, strict=True):
            if isinstance(error, AnnalError) and error.is_retryable:
                to_repeat[queued] = error
            elif error and not (queued.is_adopted and getattr(error, "code", None) == "key_conflict"):
                self._count_drop(str(error))
        if to_repeat and not self._failures:
            logger.warning("entries wait to be sent again: %s", next(iter(to_repeat.values())))
        with self._changed:
            for queued in batch:
                del self._queue[queued]
                if queued in to_repeat:
                    # To the back, so that one tenant's trouble does not hold up the others.
                    self._queue[queued] = None
                else:
                    self._bytes -= len(queued.json)
                    self._forget_copy(queued)
            if to_repeat:
                self._keep_copies(self._queue)
            self._failures = self._failures + 1 if to_repeat else 0
            if to_repeat or not self._queue:
                self._is_wanted_now = False
            self._changed.notify_all()
        return not to_repeat

    def _forget_copy(self, queued: Queued) -> None:
        if queued in self._spooled:
            self._spooled.remove(queued)
            if not self._spooled:
                self._spool.clear()


_recorders: weakref.WeakSet[Recorder] = weakref.WeakSet()


def _flush_all() -> None:
    for recorder in list(_recorders):
        recorder._flush_for_exit()


_at_exit = AtExit(_flush_all)


def _forget_the_parents_work() -> None:
    """A fork has none of its parent's threads, and the parent delivers what it has queued."""
    for recorder in _recorders:
        recorder._start_afresh()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_the_parents_work)

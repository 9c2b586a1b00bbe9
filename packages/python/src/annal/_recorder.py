"""Fire-and-forget recording: a bounded queue that a thread delivers in batches."""

import asyncio
import dataclasses
import logging
import os
import threading
import weakref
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
KEY_IS_REFUSED = (
    "the key is refused (%s), so entries wait in %s. To send them with a new key for the same tenants, start the next "
    "process with that in ANNAL_KEY and the refused one in ANNAL_FORMER_KEY"
)


class Recorder:
    """Records entries in the background, from plain or async code.

    At most `queue_entries` or `queue_bytes` wait in memory. More wait on disk, without their values.
    """

    def __init__(self, client: Annal | AsyncAnnal, *, queue_entries: int = 10_000, queue_bytes: int = 32 << 20) -> None:
        self._connection = client._connection
        self._max_entries = queue_entries
        self._max_bytes = queue_bytes
        self._start_afresh()
        _recorders.add(self)
        self._refill()

    def _start_afresh(self) -> None:
        # It guards all that follows.
        self._changed = threading.Condition()
        # An ordered set. An entry leaves only when it is delivered or dropped.
        self._queue: dict[Queued, None] = {}
        self._bytes = 0
        self._spool = Spool(self._connection)
        self._dropped = 0
        self._failures = 0
        self._is_key_refused = False
        self._has_thread = False
        self._is_wanted_now = False

    @property
    def dropped(self) -> int:
        """How many entries were given up: the queue and the spool had no room, or Annal refused them for good."""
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
            self._enqueue(Queued(to_fitting_json(ready), None if tenant is None else str(tenant), or_default_tenant))
        except Exception as error:  # noqa: BLE001
            self._count_drop(f"{type(error).__name__}: {error}")

    def flush(self, timeout: float = 5, *, unless_failing: bool = False) -> bool:
        """Waits until no entry is left, in memory or on disk, for at most `timeout` seconds. Returns whether none is.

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
                self._spool.keep_copies(self._queue)
            return not self._queue

    async def aflush(self, timeout: float = 5, *, unless_failing: bool = False) -> bool:
        """As `flush`, without blocking the event loop."""
        return await asyncio.to_thread(self.flush, timeout, unless_failing=unless_failing)

    def _flush_for_exit(self) -> None:
        # Mangum runs the application's shutdown after each request.
        if not self.flush(unless_failing=is_on_lambda()):
            logger.warning("audit entries are left in %s, for the next process", self._spool.folder)

    def _enqueue(self, queued: Queued) -> None:
        with self._changed:
            if len(self._queue) >= self._max_entries or self._bytes + len(queued.json) > self._max_bytes:
                self._overflow(queued)
                return
            self._add(queued)
            # From the first failure on, and not only at the exit, since a process can be killed.
            if self._failures:
                self._spool.keep_copies([queued])

    def _overflow(self, queued: Queued) -> None:
        try:
            self._spool.add_to_backlog(queued)
        except OSError as error:
            self._count_drop(f"the queue is full, and it could not be spooled: {error}")
        self._refill()

    def _add(self, queued: Queued) -> None:
        if not self._has_thread:
            threading.Thread(target=self._deliver_until_idle, name="annal-recorder", daemon=True).start()
            self._has_thread = True
        if not self._queue:
            self._changed.notify_all()
        self._queue[queued] = None
        self._bytes += len(queued.json)

    def _refill(self) -> None:
        """Leaves the queue empty only if the backlog is, so whoever waits for the one waits for both."""
        with self._changed:
            self._spool.adopt_abandoned()
            # The other half is for new entries, which keep their values only there.
            while len(self._queue) <= self._max_entries // 2 and self._bytes <= self._max_bytes // 2:
                if not (entries := self._spool.take()):
                    return
                for queued in entries:
                    self._add(queued)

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
            if isinstance(error, AnnalError) and (error.is_retryable or _is_about_key(error)):
                to_repeat[queued] = error
            elif error and not _was_delivered_whole(queued, error):
                self._count_drop(str(error))
        if to_repeat:
            self._report_once(next(iter(to_repeat.values())))
        with self._changed:
            for queued in batch:
                del self._queue[queued]
                if queued in to_repeat:
                    # To the back, so that one tenant's trouble does not hold up the others.
                    self._queue[queued] = None
                else:
                    self._bytes -= len(queued.json)
                    self._spool.release(queued)
            if to_repeat:
                self._failures += 1
                self._spool.keep_copies(self._queue)
            else:
                self._failures, self._is_key_refused = 0, False
            self._refill()
            if to_repeat or not self._queue:
                self._is_wanted_now = False
            self._changed.notify_all()
        return not to_repeat

    def _report_once(self, error: AnnalError) -> None:
        if _is_about_key(error) and not self._is_key_refused:
            self._is_key_refused = True
            logger.error(KEY_IS_REFUSED, error, self._spool.folder)
        elif not self._failures:
            logger.warning("entries wait to be sent again: %s", error)


def _is_about_key(error: AnnalError) -> bool:
    """Not so `wrong_tenant`: the key works and will never hold that tenant, so retries would only hold up the rest."""
    return error.status in (401, 403) and error.code != "wrong_tenant"


def _was_delivered_whole(queued: Queued, error: Exception) -> bool:
    return queued.file is not None and queued.file.is_adopted and getattr(error, "code", None) == "key_conflict"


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

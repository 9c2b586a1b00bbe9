"""What the plain and the async client have in common: each call, and the state of those that take several."""

import os
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Any
from urllib.parse import quote

from ._connection import Call, retry_delay
from ._error import AnnalError
from ._json import States, to_json
from .types import (
    BatchResult,
    Export,
    ExportFormat,
    FeedPage,
    FeedQuery,
    Filter,
    Id,
    NewEntry,
    NewToken,
    ReportedPerson,
)

PAGE_ITEMS = 200
# Well within an admin's rate limit.
EXPORT_POLL_SECONDS = 2


def _text(value: object) -> str:
    # Python takes a time without a zone for local, where Annal would take it for UTC.
    if isinstance(value, datetime) and value.tzinfo is None:
        return value.astimezone().isoformat()
    return value.isoformat() if isinstance(value, date) else str(value)


def _texts(query: Mapping[str, object]) -> dict[str, str]:
    return {name: _text(value) for name, value in query.items() if value is not None}


def ready_to_send(entry: NewEntry) -> NewEntry:
    """With an idempotency key, so that retries add nothing."""
    ready = entry.copy()
    ready["key"] = entry.get("key") or os.urandom(16).hex()
    if isinstance(time := entry.get("occurred_at"), datetime):
        ready["occurred_at"] = _text(time)
    return ready


def _written(entry: NewEntry) -> bytes:
    return to_json(States(is_lenient=False).in_entry(ready_to_send(entry)))


def append(entry: NewEntry) -> Call:
    return Call("/v1/entries", _written(entry))


def append_batch(entries: Iterable[bytes], headers: Mapping[str, str] | None = None) -> Call:
    return Call("/v1/entries/batch", b"[" + b",".join(entries) + b"]", headers=headers or {})


def get(id: Id) -> Call:
    return Call(f"/v1/entries/{quote(str(id), safe='')}")


def page(query: Mapping[str, object]) -> Call:
    return Call("/v1/entries", query=_texts(query))


def poll(query: FeedQuery) -> Call:
    return Call("/v1/feed", query=_texts(query))


def create_token(request: NewToken) -> Call:
    return Call("/v1/tokens", to_json(request))


def start_export(format: ExportFormat, timezone: str | None, person: ReportedPerson | None, filter: Filter) -> Call:
    body = {"format": format, "timezone": timezone, "person": person, "filter": _texts(filter)}
    return Call("/v1/exports", to_json(body), is_repeatable=False)


def get_export(id: Id) -> Call:
    return Call(f"/v1/exports/{quote(str(id), safe='')}")


def pause_for_export(export: Export, attempt: int) -> float | None:
    """In seconds, or `None` once the file is there."""
    if export["status"] == "failed":
        raise AnnalError(
            {"status": 200, "code": "export_failed", "detail": f"the export failed: {export.get('error')}"}
        )
    return None if export["status"] == "done" else min(retry_delay(attempt), EXPORT_POLL_SECONDS)


class Batch:
    """Sends again those entries that Annal was too busy to store."""

    def __init__(self, entries: Iterable[NewEntry], retries: int) -> None:
        self._open = {index: _written(entry) for index, entry in enumerate(entries)}
        self._results: dict[int, BatchResult] = {}
        self._retries = retries
        self._attempts = 0

    @property
    def is_open(self) -> bool:
        return bool(self._open) and self._attempts <= self._retries

    @property
    def pause(self) -> float:
        return retry_delay(self._attempts - 1) if self._attempts else 0

    def call(self) -> Call:
        return append_batch(self._open.values())

    def take(self, answer: Any) -> None:
        self._attempts += 1
        self._results.update(zip(self._open, answer["results"], strict=True))
        self._open = {index: entry for index, entry in self._open.items() if self._results[index]["status"] == 503}

    def results(self) -> list[BatchResult]:
        return list(self._results.values())


class Follower:
    """A place in the feed."""

    def __init__(self, query: FeedQuery) -> None:
        self._query: FeedQuery = {"limit": PAGE_ITEMS, **query}
        self.is_at_end = False

    def call(self) -> Call:
        return poll(self._query)

    def move_to(self, page: FeedPage) -> bool:
        """Returns whether the cursor has moved."""
        has_moved = page["cursor"] != self._query.get("cursor")
        self._query.update({"cursor": page["cursor"], "start": None, "rewind": None})
        self.is_at_end = not page["has_more"]
        return has_moved

    def can_outlast(self, error: AnnalError) -> bool:
        # Without a cursor, "latest" would move on during the outage, past entries.
        return error.is_retryable and bool(self._query.get("cursor"))

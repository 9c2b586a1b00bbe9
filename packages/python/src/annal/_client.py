"""The client for plain code."""

import copy
import itertools
import time
from collections.abc import Iterable, Iterator
from typing import Any, Self, Unpack, cast

import httpx

from . import _calls
from ._connection import Call, Connection, read_answer
from ._error import AnnalError
from .types import (
    BatchResult,
    Entry,
    Export,
    ExportFormat,
    FeedPage,
    FeedQuery,
    Filter,
    HistoryPage,
    HistoryQuery,
    Id,
    NewEntry,
    NewToken,
    ReportedPerson,
    SearchQuery,
    Token,
)


class Annal:
    """A connection to one deployment, with one credential. Threads can share it. Its methods raise `AnnalError`.

    `url`, `key` and `tenant` default to the variables `ANNAL_URL`, `ANNAL_KEY` and `ANNAL_TENANT`. A request that is
    safe to repeat is tried again `retries` times.
    """

    def __init__(
        self, *, url: str | None = None, key: str | None = None, tenant: str | None = None, retries: int = 3
    ) -> None:
        self._connection = Connection.of(url, key, tenant, retries)
        self._http = httpx.Client(**self._connection.http_options())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def for_tenant(self, tenant: Id) -> Self:
        """The same client for another tenant. It is cheap, since the two share their connections."""
        client = copy.copy(self)
        client._connection = self._connection.for_tenant(tenant)
        return client

    def append(self, entry: NewEntry) -> Entry:
        """Returns once the entry is durable. Without a `key` it is given one, so that retries add nothing."""
        return cast(Entry, self._send(_calls.append(entry)))

    def append_batch(self, entries: Iterable[NewEntry]) -> list[BatchResult]:
        """Appends up to 500 entries. Check each result: one bad entry does not fail the call."""
        batch = _calls.Batch(entries, self._connection.retries)
        while batch.is_open:
            time.sleep(batch.pause)
            batch.take(self._send(batch.call()))
        return batch.results()

    def get(self, id: Id) -> Entry:
        return cast(Entry, self._send(_calls.get(id)))

    def page(self, **query: Unpack[HistoryQuery]) -> HistoryPage:
        """One page of history. Only a `next_cursor` of `None` means the end."""
        return cast(HistoryPage, self._send(_calls.page(query)))

    def search(self, **query: Unpack[SearchQuery]) -> Iterator[Entry]:
        """Every matching entry, newest first by default. Pages are fetched as they are needed."""
        while True:
            page = self._send(_calls.page({**query, "limit": _calls.PAGE_ITEMS}))
            yield from page["items"]
            if page["next_cursor"] is None:
                return
            query["cursor"] = page["next_cursor"]

    def poll(self, **query: Unpack[FeedQuery]) -> FeedPage:
        """One poll of the feed."""
        return cast(FeedPage, self._send(_calls.poll(query)))

    def follow(self, *, interval: float = 2, **query: Unpack[FeedQuery]) -> Iterator[FeedPage]:
        """Follows the feed, and yields a page whenever the cursor has moved.

        Save its `cursor` after you have dealt with its `items`. Once there is a cursor, it waits out any outage.
        """
        follower = _calls.Follower(query)
        while True:
            try:
                page = self._send(follower.call())
            except AnnalError as error:
                if not follower.can_outlast(error):
                    raise
                time.sleep(interval)
                continue
            if follower.move_to(page):
                yield page
            if follower.is_at_end:
                time.sleep(interval)

    def create_token(self, **request: Unpack[NewToken]) -> Token:
        """Makes a short-lived token for a person, with a link to the viewer."""
        return cast(Token, self._send(_calls.create_token(request)))

    def start_export(
        self,
        format: ExportFormat,
        *,
        timezone: str | None = None,
        person: ReportedPerson | None = None,
        **filter: Unpack[Filter],
    ) -> Export:
        """It is sent only once, since each request starts an export."""
        return cast(Export, self._send(_calls.start_export(format, timezone, person, filter)))

    def get_export(self, id: Id) -> Export:
        """Once it is done, each answer has a new `url`."""
        return cast(Export, self._send(_calls.get_export(id)))

    def export(
        self,
        format: ExportFormat,
        *,
        timezone: str | None = None,
        person: ReportedPerson | None = None,
        **filter: Unpack[Filter],
    ) -> Export:
        """Starts an export and waits for its file. Its `url` needs no credential, and works for ten minutes."""
        export = self.start_export(format, timezone=timezone, person=person, **filter)
        attempts = itertools.count()
        while pause := _calls.pause_for_export(export, next(attempts)):
            time.sleep(pause)
            export = self.get_export(export["id"])
        return export

    def _send(self, call: Call) -> Any:
        for attempt in itertools.count():
            try:
                with self._connection.expecting_answer():
                    return read_answer(self._http.send(self._connection.request(call)))
            except AnnalError as error:
                pause = self._connection.pause_before_retry(call, error, attempt)
                if pause is None:
                    raise
            time.sleep(pause)

"""The client for asyncio. It has the methods of the plain one."""

import asyncio
import copy
import itertools
from collections.abc import AsyncIterator, Iterable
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


class AsyncAnnal:
    """As `Annal`, for one event loop."""

    def __init__(
        self, *, url: str | None = None, key: str | None = None, tenant: str | None = None, retries: int = 3
    ) -> None:
        self._connection = Connection.of(url, key, tenant, retries)
        self._http = httpx.AsyncClient(**self._connection.http_options())

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        await self._http.aclose()

    def for_tenant(self, tenant: Id) -> Self:
        """The same client for another tenant. It is cheap, since the two share their connections."""
        client = copy.copy(self)
        client._connection = self._connection.for_tenant(tenant)
        return client

    async def append(self, entry: NewEntry) -> Entry:
        """Returns once the entry is durable. Without a `key` it is given one, so that retries add nothing."""
        return cast(Entry, await self._send(_calls.append(entry)))

    async def append_batch(self, entries: Iterable[NewEntry]) -> list[BatchResult]:
        """Appends up to 500 entries. Check each result: one bad entry does not fail the call."""
        batch = _calls.Batch(entries, self._connection.retries)
        while batch.is_open:
            await asyncio.sleep(batch.pause)
            batch.take(await self._send(batch.call()))
        return batch.results()

    async def get(self, id: Id) -> Entry:
        return cast(Entry, await self._send(_calls.get(id)))

    async def page(self, **query: Unpack[HistoryQuery]) -> HistoryPage:
        """One page of history. Only a `next_cursor` of `None` means the end."""
        return cast(HistoryPage, await self._send(_calls.page(query)))

    async def search(self, **query: Unpack[SearchQuery]) -> AsyncIterator[Entry]:
        """Every matching entry, newest first by default. Pages are fetched as they are needed."""
        while True:
            page = await self._send(_calls.page({**query, "limit": _calls.PAGE_ITEMS}))
            for entry in page["items"]:
                yield entry
            if page["next_cursor"] is None:
                return
            query["cursor"] = page["next_cursor"]

    async def poll(self, **query: Unpack[FeedQuery]) -> FeedPage:
        """One poll of the feed."""
        return cast(FeedPage, await self._send(_calls.poll(query)))

    async def follow(self, *, interval: float = 2, **query: Unpack[FeedQuery]) -> AsyncIterator[FeedPage]:
        """Follows the feed, and yields a page whenever the cursor has moved.

        Save its `cursor` after you have dealt with its `items`. Once there is a cursor, it waits out any outage.
        """
        follower = _calls.Follower(query)
        while True:
            try:
                page = await self._send(follower.call())
            except AnnalError as error:
                if not follower.can_outlast(error):
                    raise
                await asyncio.sleep(interval)
                continue
            if follower.move_to(page):
                yield page
            if follower.is_at_end:
                await asyncio.sleep(interval)

    async def create_token(self, **request: Unpack[NewToken]) -> Token:
        """Makes a short-lived token for a person, with a link to the viewer."""
        return cast(Token, await self._send(_calls.create_token(request)))

    async def start_export(
        self,
        format: ExportFormat,
        *,
        timezone: str | None = None,
        person: ReportedPerson | None = None,
        **filter: Unpack[Filter],
    ) -> Export:
        """It is sent only once, since each request starts an export."""
        return cast(Export, await self._send(_calls.start_export(format, timezone, person, filter)))

    async def get_export(self, id: Id) -> Export:
        """Once it is done, each answer has a new `url`."""
        return cast(Export, await self._send(_calls.get_export(id)))

    async def export(
        self,
        format: ExportFormat,
        *,
        timezone: str | None = None,
        person: ReportedPerson | None = None,
        **filter: Unpack[Filter],
    ) -> Export:
        """Starts an export and waits for its file. Its `url` needs no credential, and works for ten minutes."""
        export = await self.start_export(format, timezone=timezone, person=person, **filter)
        attempts = itertools.count()
        while pause := _calls.pause_for_export(export, next(attempts)):
            await asyncio.sleep(pause)
            export = await self.get_export(export["id"])
        return export

    async def _send(self, call: Call) -> Any:
        for attempt in itertools.count():
            try:
                with self._connection.expecting_answer():
                    return read_answer(await self._http.send(self._connection.request(call)))
            except AnnalError as error:
                pause = self._connection.pause_before_retry(call, error, attempt)
                if pause is None:
                    raise
            await asyncio.sleep(pause)

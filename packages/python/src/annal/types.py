"""The API's bodies. A test holds their fields to its OpenAPI document."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any, Literal, Required, TypedDict
from uuid import UUID

Id = str | int | UUID
Outcome = Literal["success", "failure", "denied"]
ExportFormat = Literal["csv", "csv-changes", "ndjson", "evidence", "csv-activity", "xlsx", "ocsf"]


class NewActor(TypedDict, total=False):
    type: str | None
    id: Id | None
    label: str | None
    email: str | None


class NewTarget(TypedDict, total=False):
    type: str | None
    id: Id | None
    label: str | None


class Context(TypedDict, total=False):
    ip: str | None
    user_agent: str | None
    endpoint: str | None
    correlation_id: str | None


class Change(TypedDict, total=False):
    field: Required[str]
    before: Any
    after: Any


class NewEntry(TypedDict, total=False):
    action: Required[str]
    key: str | None
    occurred_at: datetime | str | None
    actor: NewActor | None
    impersonator: NewActor | None
    target: NewTarget | None
    related: Sequence[NewTarget] | None
    project: Id | None
    result: Outcome | None
    summary: str | None
    before: Mapping[str, Any] | None
    after: Mapping[str, Any] | None
    changes: Sequence[Change] | None
    metadata: Mapping[str, Any] | None
    context: Context | None
    truncated: Sequence[str] | None


class Actor(TypedDict, total=False):
    type: str
    id: str
    label: str
    email: str


class Target(TypedDict, total=False):
    type: str
    id: str
    label: str


class Entry(TypedDict, total=False):
    id: Required[str]
    tenant: Required[str]
    action: Required[str]
    occurred_at: Required[str]
    recorded_at: Required[str]
    recorded_by: Required[str]
    result: Required[Outcome]
    key: str
    salt: str
    actor: Actor
    impersonator: Actor
    target: Target
    related: list[Target]
    project: str
    summary: str
    changes: list[Change]
    metadata: dict[str, Any]
    context: Context
    truncated: list[str]
    expires_at: str
    erased: list[str]
    erased_by: str


class Problem(TypedDict, total=False):
    status: Required[int]
    code: Required[str]
    detail: Required[str]
    field: str


class BatchResult(TypedDict, total=False):
    status: Required[int]
    id: str
    error: Problem


class Filter(TypedDict, total=False):
    actor: Id | None
    action: str | None
    action_prefix: str | None
    target_type: str | None
    target_id: Id | None
    project: Id | None
    result: Outcome | None
    correlation_id: str | None
    since: datetime | date | str | None
    until: datetime | date | str | None
    q: str | None
    search: str | None


class SearchQuery(Filter, total=False):
    order: Literal["desc", "asc"] | None
    cursor: str | None


class HistoryQuery(SearchQuery, total=False):
    limit: int | None
    include: Literal["total"] | None


class HistoryPage(TypedDict, total=False):
    items: Required[list[Entry]]
    next_cursor: Required[str | None]
    searched_to: str
    total: int
    total_is_exact: bool


class FeedQuery(Filter, total=False):
    limit: int | None
    cursor: str | None
    start: Literal["latest", "earliest"] | None
    rewind: int | None
    include: Literal["last_erasure"] | None


class FeedPage(TypedDict):
    items: list[Entry]
    cursor: str
    has_more: bool


class NewToken(TypedDict, total=False):
    role: Required[Literal["member", "admin"]]
    subject: Required[Id]
    label: str | None
    projects: Sequence[Id]
    ttl_seconds: int | None
    streams: bool


class Token(TypedDict):
    token: str
    expires_at: str
    viewer_url: str


class ReportedPerson(TypedDict, total=False):
    """Makes an export the access report of this person."""

    id: Required[Id]
    type: str | list[str]
    also: list[str]


class Export(TypedDict, total=False):
    id: Required[str]
    status: Required[Literal["queued", "running", "done", "failed"]]
    format: Required[ExportFormat]
    rows: Required[int]
    mentions: int
    filename: str
    bytes: int
    sha256: str
    url: str
    url_expires_at: str
    error: str
    expired: bool


class WebhookMessage(TypedDict):
    type: Literal["annal.entries"]
    timestamp: str
    data: list[Entry]

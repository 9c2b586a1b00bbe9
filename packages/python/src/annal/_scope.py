"""Who is acting now: a request's principal, or whoever a job has named."""

import contextlib
import json
import os
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .types import Context, Id, NewActor, NewEntry

if TYPE_CHECKING:
    from ._audit.pending import Pending

# PostgreSQL keeps 64 Ki characters of a context, and a request can pad any of its texts.
CONTEXT_TEXT_CHARACTERS = 500


@dataclass(frozen=True, kw_only=True, slots=True)
class Principal:
    """Who acts."""

    id: Id | None = None
    label: str | None = None
    email: str | None = None
    type: str | None = None
    impersonator: "Principal | None" = None
    """Who really acts while signed in as this actor."""
    tenant: Id | None = None
    """By default the client's."""
    project: Id | None = None
    ip: str | None = None
    """By default the request's."""


@dataclass(frozen=True, slots=True)
class Job:
    principal: Principal
    correlation_id: str
    request: "Pending | None"
    """The one within which it began."""


# A handler's thread or task gets a copy of the context, and so the same object.
current_request: ContextVar["Pending | None"] = ContextVar("annal_request", default=None)
_current_job: ContextVar[Job | None] = ContextVar("annal_job", default=None)


@contextlib.contextmanager
def acting_as(principal: Principal, *, correlation_id: str | None = None) -> Iterator[None]:
    """Says who acts within a `with` block, for the rows that it changes and for recorded entries that have no actor."""
    request = current_request.get()
    correlation_id = correlation_id or (request.correlation_id if request else os.urandom(16).hex())
    token = _current_job.set(Job(principal, correlation_id, request))
    try:
        yield
    finally:
        _current_job.reset(token)


def current_job() -> Job | None:
    """A request that is served from within a job has a principal of its own."""
    job = _current_job.get()
    return job if job and job.request is current_request.get() else None


def by_job(entry: NewEntry, job: Job) -> NewEntry:
    principal = job.principal
    context: Context = {"ip": principal.ip, "correlation_id": job.correlation_id, **(entry.get("context") or {})}
    done: NewEntry = {**entry, "context": context, "project": entry.get("project") or principal.project}
    if entry.get("actor") is None:
        done["actor"], done["impersonator"] = _actor(principal), _actor(principal.impersonator)
    return done


def database_context() -> str | None:
    """What `annal.set_context` takes, or `None` outside a request and a job."""
    request, job = current_request.get(), current_job()
    if job:
        request_context = request.short_context() if request else {}
        return context_text(job.principal, {**request_context, "correlation_id": job.correlation_id}, None)
    return request.database_context() if request else None


def context_text(principal: Principal | None, context: Context, default_tenant: str | None) -> str:
    tenant = default_tenant if principal is None or principal.tenant is None else str(principal.tenant)
    request = {**context, "ip": (principal and principal.ip) or context.get("ip")}
    return json.dumps(
        {
            "actor": _shortened(_actor(principal)),
            "impersonator": _shortened(_actor(principal.impersonator if principal else None)),
            "context": _shortened(request),
            "tenant": tenant,
        }
    )


def _actor(who: Principal | None) -> NewActor | None:
    return None if who is None else {"type": who.type, "id": who.id, "label": who.label, "email": who.email}


def _shortened(part: NewActor | dict[str, object] | None) -> dict[str, str] | None:
    if part is None:
        return None
    # The relay cuts an id, and marks that.
    limits = {"id": 4 * CONTEXT_TEXT_CHARACTERS}
    given = ((name, value) for name, value in part.items() if value is not None)
    return {name: str(value)[: limits.get(name, CONTEXT_TEXT_CHARACTERS)] for name, value in given}

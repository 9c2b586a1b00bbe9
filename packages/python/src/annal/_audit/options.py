"""How an application sets its middleware up."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, Required, TypeAlias, TypedDict, TypeVar

from .._recorder import Recorder
from ..types import Id

Request = TypeVar("Request")
Value = TypeVar("Value")
Found: TypeAlias = Awaitable[Value | None] | Value | None


@dataclass(frozen=True, kw_only=True, slots=True)
class Principal:
    """Who made a request."""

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
    """By default the last address in `X-Forwarded-For`, which the nearest proxy wrote."""


SnapshotLoader = Callable[[dict[str, str], Principal | None], Found[object]]
"""Gives a route's resource, or `None` if it does not exist. It gets the route's `{name}` segments."""


class AuditOptions(TypedDict, Generic[Request], total=False):
    """In a route, `{name}` stands for any segment, and a last `*` for any rest. Under ASGI, a function can be async."""

    recorder: Required[Recorder]
    principal: Callable[[Request], Found[Principal]]
    """Names who is signed in. If nobody is before the handler, it is asked again afterwards."""
    exclude: Sequence[str]
    """Routes to leave out."""
    sign_in: Sequence[str]
    """Routes to record as `auth.sign_in`, also when they are refused."""
    sign_in_tenant: Callable[[Request, str | None], Found[Id]]
    """Names the tenant of a sign-in for which no principal does, from the name that was entered."""
    snapshots: Mapping[str, SnapshotLoader]
    """By route. Each runs before and after the handler, and the difference is recorded."""
    flush_within: float
    """For Lambda: delivers the entry before the response, waiting at most this many seconds."""


def checked(options: AuditOptions[Request]) -> AuditOptions[Request]:
    """A mistake here would otherwise leave requests out of the log, and nobody would know."""
    known = AuditOptions.__annotations__.keys()
    if unknown := options.keys() - known:
        raise TypeError(f"{min(unknown)!r} is no option of Annal's middleware; those are {', '.join(known)}")
    if not isinstance(options.get("recorder"), Recorder):
        raise TypeError("Annal's middleware needs a Recorder as `recorder`")
    if isinstance(options.get("exclude"), str) or isinstance(options.get("sign_in"), str):
        raise TypeError("`exclude` and `sign_in` take a list of routes, not one text")
    return options

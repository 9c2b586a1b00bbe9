"""How an application sets its middleware up."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Generic, Required, TypeAlias, TypedDict, TypeVar

from .._exit import is_on_lambda
from .._recorder import Recorder
from .._scope import Principal
from ..types import Id

Request = TypeVar("Request")
Value = TypeVar("Value")
LAMBDA_FLUSH_SECONDS = 2
Found: TypeAlias = Awaitable[Value | None] | Value | None


SnapshotLoader = Callable[[dict[str, str], Principal | None], Found[object]]
"""Gives a route's resource, or `None` if it does not exist. It gets the route's `{name}` segments."""


class AuditOptions(TypedDict, Generic[Request], total=False):
    """In a route, `{name}` stands for any segment, and a last `*` for any rest. Under ASGI, a function can be async."""

    recorder: Required[Recorder]
    principal: Callable[[Request], Found[Principal]]
    """Names who is signed in. If nobody is before the handler, it is asked again afterwards."""
    exclude: Sequence[str]
    """Routes to leave out."""
    reads: Sequence[str]
    """Routes whose GETs are recorded too."""
    sign_in: Sequence[str]
    """Routes to record as `auth.sign_in`, also when they are refused."""
    sign_in_tenant: Callable[[Request, str | None], Found[Id]]
    """Names the tenant of a sign-in for which no principal does, from the name that was entered."""
    snapshots: Mapping[str, SnapshotLoader]
    """By route. Each runs before and after the handler, and the difference is recorded."""
    proxies: int
    """How many proxies add to `X-Forwarded-For`. By default one if the socket's address is private, and else none."""
    flush_within: float | None
    """Delivers the entry before the response, waiting at most this many seconds. On Lambda the default is 2."""


def checked(options: AuditOptions[Request]) -> AuditOptions[Request]:
    """A mistake here would otherwise leave requests out of the log, and nobody would know."""
    known = AuditOptions.__annotations__.keys()
    if unknown := options.keys() - known:
        raise TypeError(f"{min(unknown)!r} is no option of Annal's middleware; those are {', '.join(known)}")
    if not isinstance(options.get("recorder"), Recorder):
        raise TypeError("Annal's middleware needs a Recorder as `recorder`")
    if any(isinstance(options.get(name), str) for name in ("exclude", "reads", "sign_in")):
        raise TypeError("`exclude`, `reads` and `sign_in` take a list of routes, not one text")
    if not isinstance(proxies := options.get("proxies", 0), int) or proxies < 0:
        raise TypeError("`proxies` takes a count")
    # Lambda freezes a process once it has answered.
    return {"flush_within": LAMBDA_FLUSH_SECONDS if is_on_lambda() else None, **options}

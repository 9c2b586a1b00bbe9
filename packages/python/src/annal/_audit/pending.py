"""What every middleware does around one request. Nothing here raises into it."""

import dataclasses
import functools
import logging
from contextvars import ContextVar
from typing import Any, Self

from .._json import States
from ..types import Id, NewEntry, Outcome
from .attribute import attribute
from .describe import describe
from .line import RequestLine, Values, first_text
from .options import AuditOptions, Principal
from .waiting import Waiting

logger = logging.getLogger("annal")

CHANGING_METHODS = ("POST", "PUT", "PATCH", "DELETE")
UNANSWERED = "the request ended before its handler answered"

# A handler's thread or task gets a copy of the context, and so the same object.
current: ContextVar["Pending | None"] = ContextVar("annal_request", default=None)


def set_principal(principal: Principal) -> None:
    """Says who made the current request, as a sign-in must. Outside an audited request it does nothing."""
    if pending := current.get():
        pending.stated_principal = principal


def set_outcome(outcome: Outcome) -> None:
    """Says how the current request ended, where its status would mislead. It is then recorded whatever its status."""
    if pending := current.get():
        pending.stated_outcome = outcome


class Pending:
    """The entry of a request whose handler has yet to answer. As a context manager it makes itself the current one."""

    @classmethod
    def of(cls, options: AuditOptions[Any], request: object, line: RequestLine, waiting: Waiting) -> Self | None:
        """`None` for a request that is not audited."""
        is_sign_in = any(line.capture(route) is not None for route in options.get("sign_in", ()))
        is_change = line.method in CHANGING_METHODS and all(
            line.capture(route) is None for route in options.get("exclude", ())
        )
        return cls(options, request, line, waiting, is_sign_in) if is_sign_in or is_change else None

    def __init__(
        self, options: AuditOptions[Any], request: object, line: RequestLine, waiting: Waiting, is_sign_in: bool
    ) -> None:
        self.is_sign_in = is_sign_in
        self.stated_principal: Principal | None = None
        self.stated_outcome: Outcome | None = None
        self._options = options
        self._request = request
        self._line = line
        self._waiting = waiting
        self._submitted: Values | None = None
        self._principal: Principal | None = None
        self._principal_error: Exception | None = None
        self._loader: functools.partial[object] | None = None
        self._states = States(is_lenient=True)
        self._before: Values | None = None
        self._has_ended = False

    def __enter__(self) -> None:
        self._token = current.set(self)

    def __exit__(self, *_: object) -> None:
        current.reset(self._token)

    async def begin(self, body: bytes | None) -> None:
        """Before the handler."""
        self._submitted = self._line.parse_values(body) if body else None
        await self.ask_for_principal()
        # Without a function for that, only the handler will tell whether anybody is signed in.
        if self.is_sign_in or (self._principal is None and "principal" in self._options):
            return
        for route, loader in self._options.get("snapshots", {}).items():
            if (params := self._line.capture(route)) is not None:
                self._loader = functools.partial(loader, params, self._principal)
                self._before = await self._load_snapshot()
                return

    async def end(self, status: int | None) -> None:
        """After the handler. `status` is `None` if it raised or was cancelled. Only the first call counts."""
        if self._has_ended:
            return
        self._has_ended = True
        recorder = self._options["recorder"]
        try:
            # Frameworks answer 500 for a handler that raised, perhaps after it had made its change.
            answered = None if status == 500 else status
            is_recorded = await (self._record_sign_in(answered) if self.is_sign_in else self._record_change(answered))
        except Exception as error:  # noqa: BLE001
            recorder._count_drop(f"{type(error).__name__}: {error}")
            return
        if is_recorded and (seconds := self._options.get("flush_within")) is not None:
            await self._waiting.call_slow(functools.partial(recorder.flush, seconds, unless_failing=True))

    async def ask_for_principal(self) -> Principal | None:
        if function := self._options.get("principal"):
            try:
                self._principal = await self._waiting.call(function, self._request)
                self._principal_error = None
            except Exception as error:  # noqa: BLE001
                self._principal_error = error
        return self._principal

    async def _record_change(self, status: int | None) -> bool:
        """A change that failed is recorded only if its handler says how it ended."""
        if not self.stated_outcome and status is not None and not _is_success(status):
            return False
        outcome = self.stated_outcome or (None if status is None else "success")
        principal = self.stated_principal or self._principal or await self.ask_for_principal()
        if principal is None and self._principal_error:
            raise RuntimeError(f"`principal` has failed: {self._principal_error!r}")
        if principal is None:
            return False

        entry = describe(self._line)
        entry["after"] = self._submitted
        _set_result(entry, outcome, UNANSWERED)
        try:
            after = await self._load_snapshot() if outcome == "success" else None
            if outcome == "success" and self._loader and (self._before is not None or after is not None):
                entry["before"], entry["after"] = self._before, after
        finally:
            # Also if the request is cancelled meanwhile, since the change has been made.
            attribute(entry, principal)
            self._options["recorder"].record(entry, tenant=principal.tenant)
        return True

    async def _record_sign_in(self, status: int | None) -> bool:
        """A status cannot tell a sign-in that worked from the form shown again, so only the handler can say so."""
        # A GET is the sign-in page, unless it signs somebody in, as an OAuth callback does.
        if self._line.method not in CHANGING_METHODS and not self.stated_principal and not self.stated_outcome:
            return False
        claimed_name = first_text(self._submitted, ("email", "username", "login"))
        principal = self.stated_principal or self._principal or Principal()
        if not _has_id(principal):
            # It is a label and no id, since nothing has proved it.
            label = principal.label or claimed_name or "unknown"
            principal = dataclasses.replace(principal, label=label, type=principal.type or "anonymous")
        tenant = await self._find_sign_in_tenant(claimed_name) if principal.tenant is None else principal.tenant

        context = describe(self._line).get("context")
        entry: NewEntry = {"action": "auth.sign_in", "target": {"type": "sign_in"}, "context": context}
        doubt = UNANSWERED if status is None else "the handler did not say that anybody was signed in"
        _set_result(entry, self.stated_outcome or _sign_in_outcome(status, self.stated_principal), doubt)
        attribute(entry, principal)
        self._options["recorder"].record(entry, tenant=tenant, or_default_tenant=True)
        return True

    async def _find_sign_in_tenant(self, claimed_name: str | None) -> Id | None:
        tenant: Id | None = None
        try:
            if function := self._options.get("sign_in_tenant"):
                tenant = await self._waiting.call_slow(function, self._request, claimed_name)
        except Exception:
            logger.exception("`sign_in_tenant` has failed, and the entry goes without it")
        return tenant

    async def _load_snapshot(self) -> Values | None:
        """After a failure there is no loader any more, and the submitted values are recorded."""
        if self._loader is None:
            return None
        try:
            # A copy, since the handler may change the very object.
            snapshot = self._states.plain(await self._waiting.call_slow(self._loader))
            if not isinstance(snapshot, dict | None):
                raise TypeError("a snapshot must be a mapping, a dataclass, a Pydantic model or None")
            return snapshot
        except Exception:
            logger.exception("a snapshot has failed, and the entry goes without it")
            self._loader = None
            return None


def _has_id(principal: Principal | None) -> bool:
    return principal is not None and principal.id not in (None, "")


def _is_success(status: int) -> bool:
    """A form's handler answers success with a redirect."""
    return 200 <= status < 300 or status in (302, 303)


def _sign_in_outcome(status: int | None, established: Principal | None) -> Outcome | None:
    if status is None:
        return None
    if status >= 400:
        return "denied" if status < 500 else "failure"
    return "success" if _has_id(established) else None


def _set_result(entry: NewEntry, outcome: Outcome | None, doubt: str) -> None:
    entry["result"] = outcome or "failure"
    if outcome is None:
        entry["summary"] = f"Outcome unknown: {doubt}"
        entry["metadata"] = {"outcome": "unknown"}

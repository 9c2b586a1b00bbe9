"""What every middleware does around one request. Nothing here raises into it."""

import functools
import inspect
import os
import time
from typing import Any

from .._scope import Principal, context_text, current_request
from .._statements import Tracking, Writes
from ..types import Context, Outcome
from . import account
from .address import client_address
from .answer import Answer
from .conclude import Facts, record
from .line import RequestLine, capture
from .options import AuditOptions
from .route import CHANGING_METHODS, Route
from .snapshot import Snapshots
from .submitted import has_body, parse_values
from .verdict import Evidence
from .waiting import Waiting, run_plainly

# A task that a request starts inherits its context, and may go on to work for everybody.
AFTERMATH_SECONDS = 5
NOBODY = Principal(type="anonymous")


def set_principal(principal: Principal) -> None:
    """Says who made the current request, as a sign-in must. Outside a request it does nothing."""
    if pending := current_request.get():
        pending.facts.stated_principal = principal


def set_outcome(outcome: Outcome) -> None:
    """Says how the current request ended. It is then recorded, whatever its method and status."""
    if pending := current_request.get():
        pending.facts.stated_outcome = outcome


class Pending:
    """A request whose handler has yet to answer. As a context manager it makes itself the current one."""

    def __init__(self, options: AuditOptions[Any], request: object, line: RequestLine, waiting: Waiting) -> None:
        self.request = request
        self.line = line
        self.facts = Facts(action=account.SIGN_IN if line.is_any(options.get("sign_in", ())) else None)
        self.writes = Writes()
        self._is_excluded = not self.facts.action and line.is_any(options.get("exclude", ()))
        self.is_audited = not self._is_excluded and (
            line.method in CHANGING_METHODS
            or self.facts.action is not None
            or (line.method == "GET" and (line.is_any(options.get("reads", ())) or account.may_sign_out(line)))
        )
        """Otherwise it is recorded only if its handler states an outcome."""
        self._options = options
        self._waiting = waiting
        self.principal: Principal | None = None
        self._principal_error: Exception | None = None
        self._is_asking = False
        self._snapshots: Snapshots | None = None
        self._told: tuple[Principal | None, str] | None = None
        self._has_ended = False
        self._left_at: float | None = None

    def __enter__(self) -> None:
        self._token = current_request.set(self)

    def __exit__(self, *_: object) -> None:
        current_request.reset(self._token)
        self._left_at = time.monotonic()

    @functools.cached_property
    def correlation_id(self) -> str:
        given = self.line.header("x-request-id") or self.line.header("x-amzn-trace-id")
        return given[:256] if given else os.urandom(16).hex()

    @property
    def wants_answer(self) -> bool:
        """Whether the response's body can tell how the request ended."""
        return self.is_audited and self.line.method in CHANGING_METHODS and not self._has_ended

    async def begin(self, body: bytes | None) -> None:
        """Before the handler."""
        if self.is_audited:
            self.facts.submitted = parse_values(self.line, body) if body else None
            self.facts.is_cut = self.facts.submitted is None and has_body(self.line)
            await self.ask_for_principal()
            await self.take_snapshot()
        elif Tracking.is_on and inspect.iscoroutinefunction(self._options.get("principal")):
            # A statement cannot wait for it.
            await self.ask_for_principal()

    async def ask_for_principal(self) -> Principal | None:
        """One who has signed out, or deleted their account, stays the request's principal."""
        if function := self._options.get("principal"):
            self._is_asking = True
            try:
                self.principal = await self._waiting.call(function, self.request) or self.principal
                self._principal_error = None
            except Exception as error:  # noqa: BLE001
                self.principal, self._principal_error = None, error
            finally:
                self._is_asking = False
        return self.principal

    def forget_principal(self) -> None:
        self.principal = None

    async def take_snapshot(self) -> None:
        """Again, if the request has turned out to be somebody else's."""
        # Without a function for that, only the handler will tell whether anybody is signed in.
        is_nobodys = self.principal is None and "principal" in self._options
        is_taken = self._snapshots is not None and self._snapshots.principal == self.principal
        if is_nobodys or is_taken or self.facts.action or not self.wants_answer:
            return
        for route, loader in self._options.get("snapshots", {}).items():
            if (params := capture(route, self.line.segments)) is not None:
                self._snapshots = Snapshots(loader, params, self.principal)
                self._snapshots.before = await self._snapshots.load(self._waiting)
                return

    def short_context(self) -> Context:
        """Without the query, whose secrets would stand in the database's own log."""
        return self._context(self._route(), query="")

    def database_context(self) -> str | None:
        if self._is_asking or (self._left_at and time.monotonic() - self._left_at > AFTERMATH_SECONDS):
            return None
        principal = self.facts.stated_principal or self.principal
        can_ask = not inspect.iscoroutinefunction(self._options.get("principal"))
        if principal is None and can_ask:
            principal = run_plainly(self.ask_for_principal())
        if principal is None and can_ask and not self._principal_error:
            principal = NOBODY
        if self._told is None or self._told[0] is not principal:
            tenant = self._options["recorder"]._connection.tenant
            self._told = principal, context_text(principal, self.short_context(), tenant)
        return self._told[1]

    async def end(self, answer: Answer | None) -> None:
        """After the handler. `answer` is `None` if it raised or was cancelled. Only the first call counts."""
        is_wanted = self.is_audited or (self.facts.stated_outcome and not self._is_excluded)
        if self._has_ended or not is_wanted:
            return
        self._has_ended = True
        recorder = self._options["recorder"]
        try:
            is_recorded = await self._record(Evidence(self.line, answer, self.writes, self._options.get("sign_in", ())))
        except Exception as error:  # noqa: BLE001
            recorder._count_drop(f"{type(error).__name__}: {error}")
            return
        if is_recorded and (seconds := self._options.get("flush_within")) is not None:
            await self._waiting.call_slow(functools.partial(recorder.flush, seconds, unless_failing=True))

    async def _record(self, evidence: Evidence) -> bool:
        facts, route = self.facts, self._route()
        facts.action = facts.action or account.action_of(self.line, route, facts.submitted)
        if facts.action == account.SIGN_IN:
            facts.principal = facts.stated_principal or self.principal
        else:
            facts.principal = facts.stated_principal or self.principal or await self.ask_for_principal()
        if facts.principal is None and self._principal_error and facts.action not in account.OPEN_TO_STRANGERS:
            raise RuntimeError(f"`principal` has failed: {self._principal_error!r}")
        # One that was taken for somebody else may be another tenant's.
        if self._snapshots and self._snapshots.principal in (None, self.principal, facts.principal):
            facts.snapshots = self._snapshots
        context = self._context(route, self.line.query)
        return await record(facts, route, evidence, context, self._options, self.request, self._waiting)

    def _route(self) -> Route:
        return Route(self.line.method, self.line.segments, self.line.pattern())

    def _context(self, route: Route, query: str) -> Context:
        line = self.line
        return {
            "ip": client_address(line.peer, line.header("x-forwarded-for"), self._options.get("proxies")),
            "user_agent": line.header("user-agent"),
            "endpoint": f"{line.method} /{'/'.join(route.shown)}{query and '?'}{query}",
            "correlation_id": self.correlation_id,
        }

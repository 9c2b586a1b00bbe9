"""Records a request that has ended."""

import dataclasses
import logging
from dataclasses import dataclass, field
from typing import Any

from .._scope import Principal
from ..types import Context, Id, Outcome
from . import account
from .attribute import entry_of
from .deeds import GRAPHQL_ROUTE, Deed, identify, of_graphql
from .options import AuditOptions
from .route import CHANGING_METHODS, Route
from .snapshot import Snapshots
from .submitted import Values
from .verdict import NO_EVIDENCE, SUCCESS, Evidence, Verdict
from .waiting import Waiting

logger = logging.getLogger("annal")


@dataclass(slots=True)
class Facts:
    """What is known of a request, besides its route and its answer."""

    action: str | None
    """One of those in `account`."""
    principal: Principal | None = None
    stated_principal: Principal | None = None
    stated_outcome: Outcome | None = None
    submitted: Values | None = None
    is_cut: bool = False
    snapshots: Snapshots | None = None
    # The rest is known only to a framework.
    account_owner: Principal | None = None
    verb: str | None = None
    """What a form that can do several things was asked to do."""
    created: dict[str, str | None] = field(default_factory=dict)
    has_signed_out: bool = False


async def record(
    facts: Facts,
    route: Route,
    evidence: Evidence,
    context: Context,
    options: AuditOptions[Any],
    request: object,
    waiting: Waiting,
) -> bool:
    """Returns whether there was anything to record."""
    principal = facts.principal
    if principal is None and facts.action not in account.OPEN_TO_STRANGERS:
        return False
    if evidence.has_missed() and not facts.stated_outcome and facts.action != account.SIGN_IN:
        return False
    if facts.action in account.OPEN_TO_STRANGERS:
        principal = await _principal_or_stranger(facts, options, request, waiting)
    deeds: list[Deed] = []
    try:
        await _take_second_snapshot(facts, evidence, waiting)
    finally:
        # Also if the request is cancelled meanwhile, since the change has been made.
        deeds = _deeds(facts, route, evidence)
        for deed in deeds:
            assert principal is not None
            entry = entry_of(deed, principal, context)
            options["recorder"]._record(entry, principal.tenant, or_default_tenant=True)
    return bool(deeds)


async def _take_second_snapshot(facts: Facts, evidence: Evidence, waiting: Waiting) -> None:
    """Not after a refusal, where any difference is somebody else's work."""
    snapshots, facts.snapshots = facts.snapshots, None
    if snapshots is None or snapshots.has_failed:
        return
    verdict = Verdict(facts.stated_outcome) if facts.stated_outcome else evidence.of_change()
    if verdict in (SUCCESS, NO_EVIDENCE):
        snapshots.after = await snapshots.load(waiting)
        if not snapshots.has_failed:
            facts.snapshots = snapshots
            evidence.has_snapshot_changed = snapshots.before != snapshots.after


def _deeds(facts: Facts, route: Route, evidence: Evidence) -> list[Deed]:
    stated = Verdict(facts.stated_outcome) if facts.stated_outcome else None
    if facts.action:
        return _account_deeds(facts, facts.action, stated, evidence)
    if route.method == "POST" and route.ends_with(GRAPHQL_ROUTE):
        deeds = of_graphql(facts.submitted, evidence)
        if stated:
            deeds = [dataclasses.replace(deed, verdict=stated) for deed in deeds]
        return deeds or ([Deed("graphql", {"type": "graphql"}, stated, is_cut=True)] if stated else [])

    is_change = route.method in CHANGING_METHODS
    verdict = stated or (
        evidence.of_change(may_have_signed_out=facts.has_signed_out) if is_change else evidence.of_read()
    )
    action = ".".join([*route.names, facts.verb])[:256] if facts.verb else route.action()
    submitted = account.only_names(facts.submitted) if account.takes_password(route) else facts.submitted
    deed = Deed(action, route.target(), verdict, submitted, facts.is_cut, route.parents())
    if facts.snapshots and verdict == SUCCESS:
        deed.before, deed.after = facts.snapshots.before, facts.snapshots.after
    if not facts.verb:
        identify(deed, route, evidence.answer, facts.created)
    return [deed]


def _account_deeds(facts: Facts, action: str, stated: Verdict | None, evidence: Evidence) -> list[Deed]:
    is_change = evidence.line.method in CHANGING_METHODS
    owner = facts.account_owner or (facts.stated_principal if action in account.OPEN_TO_STRANGERS else facts.principal)
    target = account.as_target(owner, account.claimed_name(facts.submitted))
    if action == account.SIGN_IN:
        # A GET is the sign-in page, unless it signs somebody in, as an OAuth callback does.
        is_attempt = is_change or stated or facts.stated_principal
        return [Deed(action, target, stated or account.verdict_of_sign_in(evidence, owner))] if is_attempt else []
    if action == account.SIGN_OUT:
        # A page can be the question whether to sign out.
        is_page = evidence.answer is not None and evidence.answer.is_page() and not facts.has_signed_out
        verdict = stated or evidence.by_status() or (NO_EVIDENCE if is_page else SUCCESS)
        return [Deed(action, target, verdict)] if is_change or verdict != NO_EVIDENCE else []
    verdict = stated or evidence.of_change(may_have_signed_out=True)
    return [Deed(action, target, verdict, account.only_names(facts.submitted))]


async def _principal_or_stranger(
    facts: Facts, options: AuditOptions[Any], request: object, waiting: Waiting
) -> Principal:
    principal, name = facts.principal or Principal(), account.claimed_name(facts.submitted)
    if not account.has_id(principal):
        label = principal.label or name or "unknown"
        principal = dataclasses.replace(principal, label=label, type=principal.type or "anonymous")
    tenant: Id | None = principal.tenant
    if tenant is None and facts.account_owner:
        tenant = facts.account_owner.tenant
    try:
        if tenant is None and (function := options.get("sign_in_tenant")):
            tenant = await waiting.call_slow(function, request, name)
    except Exception:
        logger.exception("`sign_in_tenant` has failed, and the entry goes without it")
    return dataclasses.replace(principal, tenant=tenant)

"""Reads the setting `ANNAL_AUDIT`."""

import dataclasses
import functools
import logging
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.contrib.auth import get_user_model
from django.core import mail
from django.core.exceptions import ImproperlyConfigured, ObjectDoesNotExist
from django.http import HttpRequest

from .._audit.options import AuditOptions, checked
from .._client import Annal
from .._recorder import Recorder
from .._scope import Principal
from ..testing import MemoryRecorder
from ..types import Id

logger = logging.getLogger("annal")

NO_TENANT = (
    'Annal does not know whose log to write. Give ANNAL_AUDIT a "tenant": a function that takes a user, such as '
    "`lambda user: user.organization_id`, or one name if all users share a log."
)


def signed_in_user(request: HttpRequest) -> Principal | None:
    """The default for `principal`."""
    user = request.user
    # A user who was deleted has lost their key.
    if not user.is_authenticated or user.pk is None:
        return None
    return Principal(type="user", id=str(user.pk), label=user.get_username(), email=getattr(user, "email", None))


@functools.cache
def _default_recorder() -> Recorder:
    """Made only for a server, so that `manage.py check` and `migrate` need no address."""
    try:
        return Recorder(Annal())
    except ValueError as error:
        raise ImproperlyConfigured(f"Annal's middleware cannot start: {error}") from None


def read_options() -> AuditOptions[HttpRequest]:
    given: Any = dict(getattr(settings, "ANNAL_AUDIT", {}))
    tenant = given.pop("tenant", None)
    # Django's test runner gives `mail` an outbox, so that no test sends any. None must write to the real log either.
    given["recorder"] = given.get("recorder") or (MemoryRecorder() if hasattr(mail, "outbox") else _default_recorder())
    options: AuditOptions[HttpRequest] = checked(given)
    if tenant in (None, "") and "principal" not in options and not options["recorder"]._connection.tenant:
        raise ImproperlyConfigured(NO_TENANT)
    principal: Any = options.setdefault("principal", signed_in_user)
    if callable(tenant):
        options["principal"] = functools.partial(_with_tenant, principal, tenant)
        options.setdefault("sign_in_tenant", functools.partial(_tenant_of_name, tenant))
    elif tenant not in (None, ""):
        options["principal"] = functools.partial(_with_tenant, principal, lambda _: tenant)
        options.setdefault("sign_in_tenant", lambda *_: tenant)
    return options


def _with_tenant(
    principal_of: Callable[[HttpRequest], Principal | None], tenant_of: Callable[[Any], Id | None], request: HttpRequest
) -> Principal | None:
    principal = principal_of(request)
    if principal is None or principal.tenant is not None:
        return principal
    try:
        return dataclasses.replace(principal, tenant=tenant_of(request.user))
    except (ObjectDoesNotExist, AttributeError):
        # As for a superuser, who has no profile.
        logger.exception("`tenant` has failed, and the entry goes without it")
        return principal


def _tenant_of_name(tenant_of: Callable[[Any], Id | None], _: HttpRequest, name: str | None) -> Id | None:
    users: Any = get_user_model()
    field = users.get_email_field_name() if "@" in (name or "") else users.USERNAME_FIELD
    for by in dict.fromkeys([users.USERNAME_FIELD, field]):
        found = users._default_manager.filter(**{by: name})[:2] if name and hasattr(users, by) else []
        if len(found) == 1:
            return tenant_of(found[0])
    return None

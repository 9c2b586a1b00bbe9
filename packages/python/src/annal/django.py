"""Middleware for Django. Its options are the setting `ANNAL_AUDIT`."""

import contextlib
from collections.abc import Callable

from django.conf import settings
from django.contrib.auth.signals import user_logged_in, user_login_failed
from django.core.exceptions import ImproperlyConfigured, RequestDataTooBig
from django.http import HttpRequest, HttpResponseBase, RawPostDataException, UnreadablePostError

from ._audit.line import RequestLine
from ._audit.options import AuditOptions, Principal, checked
from ._audit.pending import Pending, current
from ._audit.waiting import Waiting, run_plainly

__all__ = ["AuditMiddleware", "signed_in_user"]


def signed_in_user(request: HttpRequest) -> Principal | None:
    """The default for `principal`."""
    user = request.user
    if not user.is_authenticated:
        return None
    return Principal(type="user", id=str(user.pk), label=user.get_username(), email=getattr(user, "email", None))


class AuditMiddleware:
    """Records every successful POST, PUT, PATCH and DELETE by somebody who is signed in."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        if not hasattr(settings, "ANNAL_AUDIT"):
            raise ImproperlyConfigured('Annal\'s middleware needs the setting ANNAL_AUDIT = {"recorder": …}')
        self._get_response = get_response
        self._options: AuditOptions[HttpRequest] = checked(settings.ANNAL_AUDIT).copy()
        self._options.setdefault("principal", signed_in_user)
        self._waiting = Waiting(has_event_loop=False)
        user_logged_in.connect(_note_sign_in)
        user_login_failed.connect(_note_refusal)

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        line = RequestLine(
            request.method or "", request.path, request.META.get("QUERY_STRING", ""), request.headers.get
        )
        pending = Pending.of(self._options, request, line, self._waiting)
        if pending is None:
            return self._get_response(request)

        body = None
        if line.bytes_of_values():
            # The view meets the same error when it reads the body.
            with contextlib.suppress(RawPostDataException, RequestDataTooBig, UnreadablePostError):
                body = request.body
        run_plainly(pending.begin(body))
        status = None
        try:
            with pending:
                response = self._get_response(request)
            status = response.status_code
            return response
        finally:
            run_plainly(pending.end(status))


def _note_sign_in(**_: object) -> None:
    """Django's own views cannot call `set_principal`, but they send these signals."""
    if (pending := current.get()) and pending.is_sign_in:
        pending.stated_principal = run_plainly(pending.ask_for_principal())
        # A first way of signing in may have been refused.
        pending.stated_outcome = None


def _note_refusal(**_: object) -> None:
    if (pending := current.get()) and pending.is_sign_in:
        pending.stated_outcome = "denied"

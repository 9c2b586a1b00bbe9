"""The middleware itself."""

import contextlib
import functools
import logging
from collections.abc import Callable
from typing import Any

from django.contrib.auth import SESSION_KEY
from django.core.exceptions import RequestDataTooBig
from django.http import HttpRequest, HttpResponseBase, RawPostDataException, UnreadablePostError

from .._audit.answer import Answer, is_worth_reading
from .._audit.line import RequestLine
from .._audit.options import AuditOptions
from .._audit.pending import Pending
from .._audit.submitted import BODY_BYTES, MULTIPART, bytes_to_read, content_type, of_fields, of_file
from .._audit.waiting import Waiting, run_plainly
from .._scope import current_request
from .._statements import Writes
from ..wsgi import header_in
from . import _views
from ._database import follow_connections
from ._settings import read_options

logger = logging.getLogger("annal")


class AuditMiddleware:
    """Records each POST, PUT, PATCH and DELETE by somebody who is signed in, and how it ended."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self._get_response = get_response
        self._options = read_options()
        self._waiting = Waiting(has_event_loop=False)
        _views.listen()
        follow_connections()

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        pending = Pending(self._options, request, _line_of(request), self._waiting)
        body = None
        if pending.is_audited and bytes_to_read(pending.line):
            # The view meets the same error when it reads the body.
            with contextlib.suppress(RawPostDataException, RequestDataTooBig, UnreadablePostError):
                body = request.body
        run_plainly(pending.begin(body))
        answer, plain_class = None, type(request)
        request.__class__ = _observed(plain_class)  # type: ignore[arg-type]
        try:
            with pending:
                response = self._get_response(request)
            answer = _logging_faults(_conclude, pending, request, response, self._options) or Answer(
                response.status_code
            )
            return response
        finally:
            request.__class__ = plain_class
            run_plainly(pending.end(answer))

    def process_view(self, request: HttpRequest, *_: object) -> None:
        if pending := current_request.get():
            # What other middleware has written, such as when the user was last seen, is no evidence.
            pending.writes = Writes()
            _logging_faults(_views.before_view, pending, request, self._options)


def _logging_faults(step: Callable[..., Answer | None], *arguments: object) -> Answer | None:
    """Nothing that is done for an entry may fail its request."""
    try:
        return step(*arguments)
    except Exception:
        logger.exception("a request could not be described in full")
        return None


def _line_of(request: HttpRequest) -> RequestLine:
    def pattern() -> str | None:
        return request.resolver_match.route if request.resolver_match else None

    meta = request.META
    header = functools.partial(header_in, meta)
    return RequestLine(
        request.method or "", request.path, meta.get("QUERY_STRING", ""), header, meta.get("REMOTE_ADDR"), pattern
    )


@functools.cache
def _observed(plain: type[HttpRequest]) -> type[HttpRequest]:
    """REST framework authenticates inside the view, and its only sign of that is to set `user` and then `auth`."""

    def set_and_notice(request: HttpRequest, name: str, value: Any) -> None:
        is_news = name in ("user", "auth") and vars(request).get(name) is not value
        plain.__setattr__(request, name, value)
        if name not in ("user", "auth") or not (pending := current_request.get()) or pending.request is not request:
            return
        if name == "user" and pending.principal and _is_of_session(request, value):
            # They have signed in as somebody else, which is their own deed.
            return
        if is_news and pending.is_audited:
            run_plainly(pending.ask_for_principal())
        elif is_news and not pending.facts.has_signed_out:
            pending.forget_principal()
        if name == "auth":
            run_plainly(pending.take_snapshot())

    return type(plain.__name__, (plain,), {"__setattr__": set_and_notice, "__module__": plain.__module__})


def _is_of_session(request: HttpRequest, user: object) -> bool:
    """Without loading the session, which would change the response's headers."""
    loaded = getattr(getattr(request, "session", None), "_session_cache", {})
    return bool(loaded.get(SESSION_KEY) == str(getattr(user, "pk", None)))


def _conclude(
    pending: Pending, request: HttpRequest, response: HttpResponseBase, options: AuditOptions[HttpRequest]
) -> Answer | None:
    if pending.writes.open:
        # The transaction is not the view's, but a test's or other middleware's.
        pending.writes = Writes(are_kept=True)
    _views.after_view(pending, request, response, options)
    if not pending.is_audited:
        return None
    # Django keeps a large upload's fields, if the view has asked for them.
    if pending.facts.is_cut and content_type(pending.line) == MULTIPART and "_files" in vars(request):
        fields = [(name, value) for name, values in request.POST.lists() for value in values]
        files = [(name, of_file(file.name, file.size)) for name, files in request.FILES.lists() for file in files]
        pending.facts.submitted, pending.facts.is_cut = of_fields([*fields, *files]), not (fields or files)
    kind = response.get("content-type")
    can_read = is_worth_reading(kind) and not response.streaming and "content-encoding" not in response
    body = response.content[:BODY_BYTES] if can_read else None  # type: ignore[attr-defined]
    return Answer(response.status_code, kind, response.get("location"), body, _views.hint_of(request, response))

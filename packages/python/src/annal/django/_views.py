"""What Django's own views, signals and messages tell of a request."""

import copy
from typing import Any, cast

from django.contrib import messages
from django.contrib.auth import get_user_model
from django.contrib.auth.signals import user_logged_in, user_logged_out, user_login_failed
from django.db.models import Model
from django.db.models.signals import post_save
from django.http import HttpRequest, HttpResponseBase

from .._audit import account
from .._audit.options import AuditOptions
from .._audit.pending import Pending
from .._audit.route import LITERAL
from .._audit.submitted import Values
from .._audit.waiting import run_plainly
from .._scope import Principal, current_request
from ..types import Outcome

# By name, since importing the views needs the app that they belong to.
ACTIONS = {
    "LoginView": account.SIGN_IN,
    "LogoutView": account.SIGN_OUT,
    "PasswordChangeView": account.PASSWORD_CHANGED,
    "PasswordResetView": account.RESET_REQUESTED,
    "PasswordResetConfirmView": account.PASSWORD_RESET,
}
# REST framework's and Simple JWT's, which send no signal.
TOKEN_VIEWS = {"ObtainAuthToken", "TokenObtainPairView"}


def listen() -> None:
    user_logged_in.connect(_note_sign_in)
    user_login_failed.connect(_note_refusal)
    user_logged_out.connect(_note_sign_out)
    post_save.connect(_note_save)


def before_view(pending: Pending, request: HttpRequest, options: AuditOptions[HttpRequest]) -> None:
    match, facts = request.resolver_match, pending.facts
    if match is None or not pending.wants_answer:
        return
    view: Any = getattr(match.func, "view_class", object)
    own = (ACTIONS.get(base.__name__) for base in view.__mro__ if base.__module__ == "django.contrib.auth.views")
    is_sign_in = (match.app_name == "admin" and match.url_name == "login") or _gives_token(request)
    facts.action = facts.action or (account.SIGN_IN if is_sign_in else next(filter(None, own), None))
    if facts.action == account.PASSWORD_RESET and (user := view().get_user(match.kwargs.get("uidb64", ""))):
        facts.account_owner = _principal_of(user, request, options)


def after_view(
    pending: Pending, request: HttpRequest, response: HttpResponseBase, options: AuditOptions[HttpRequest]
) -> None:
    match, facts = request.resolver_match, pending.facts
    if facts.action == account.SIGN_IN and response.status_code == 200 and _gives_token(request):
        facts.stated_principal = _owner_of_token(facts.submitted or {}, request, options)
    if facts.action == account.PASSWORD_RESET and not facts.stated_outcome:
        _judge_reset(pending, response)
    if facts.has_signed_out and not facts.action and not pending.writes.are_kept:
        facts.action, facts.stated_outcome = account.SIGN_OUT, facts.stated_outcome or "success"
    if match and match.app_name == "admin" and (match.url_name or "").endswith("_changelist") and pending.wants_answer:
        # One form does everything that a list offers.
        asked = None if "_save" in request.POST else next(filter(None, request.POST.getlist("action")), None)
        facts.verb = asked if asked and asked.isascii() and LITERAL.fullmatch(asked) else "updated"
        if "delete_selected_confirmation" in str(getattr(response, "template_name", "")) and not request.POST.get(
            "post"
        ):
            # It has only asked whether to go on.
            pending.is_audited = False


def hint_of(request: HttpRequest, response: HttpResponseBase) -> Outcome | None:
    form = (getattr(response, "context_data", None) or {}).get("form")
    levels = [message.level for message in getattr(getattr(request, "_messages", None), "_queued_messages", [])]
    if getattr(form, "_errors", None) or any(level >= messages.WARNING for level in levels):
        return "failure"
    return "success" if messages.SUCCESS in levels else None


def _gives_token(request: HttpRequest) -> bool:
    view: Any = getattr(request.resolver_match and request.resolver_match.func, "view_class", object)
    return any(base.__name__ in TOKEN_VIEWS for base in view.__mro__)


def _owner_of_token(submitted: Values, request: HttpRequest, options: AuditOptions[HttpRequest]) -> Principal | None:
    """Only if one name was sent. A second, which the view has ignored, could be anybody's."""
    names = [value for field, value in submitted.items() if "pass" not in field and not isinstance(value, bool)]
    if len(names) != 1:
        return None
    users: Any = get_user_model()
    return _principal_of(users._default_manager.get_by_natural_key(names[0]), request, options)


def _principal_of(user: object, request: HttpRequest, options: AuditOptions[HttpRequest]) -> Principal | None:
    as_user = copy.copy(request)
    vars(as_user)["user"] = user
    return cast(Principal | None, options["principal"](as_user))


def _judge_reset(pending: Pending, response: HttpResponseBase) -> None:
    facts = pending.facts
    if (getattr(response, "context_data", None) or {}).get("validlink") is False:
        facts.stated_outcome = "denied"
    elif pending.writes.are_kept:
        # The link has proved who they are.
        facts.stated_principal = facts.account_owner
    elif response.status_code == 302:
        # The view only moves a link's token into the session.
        facts.stated_outcome = "failure"


def _note_sign_in(**_: object) -> None:
    """Django's own views cannot call `set_principal`, but they send these signals."""
    if (pending := current_request.get()) and pending.facts.action == account.SIGN_IN:
        pending.facts.stated_principal = run_plainly(pending.ask_for_principal())
        # A first way of signing in may have been refused.
        pending.facts.stated_outcome = None


def _note_refusal(credentials: dict[str, Any], **_: object) -> None:
    if not (pending := current_request.get()):
        return
    facts, names = pending.facts, account.only_names(credentials)
    # Not where a view checks the password of somebody who is signed in, or where middleware looks for a token.
    is_own_sign_in = names and not facts.action and not pending.principal
    if is_own_sign_in or facts.action == account.SIGN_IN:
        facts.action, facts.stated_outcome, facts.submitted = account.SIGN_IN, "denied", names or facts.submitted


def _note_sign_out(**_: object) -> None:
    if pending := current_request.get():
        pending.facts.has_signed_out = True
        if not pending.is_audited:
            run_plainly(pending.ask_for_principal())


def _note_save(instance: Model, created: bool, **_: object) -> None:
    if created and (pending := current_request.get()):
        name, ids = str(instance._meta.model_name), pending.facts.created
        # Of several, none is the target.
        ids[name] = None if name in ids else str(instance.pk)

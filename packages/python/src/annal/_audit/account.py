"""Signing in and out, and passwords. They have plain names, whatever their routes are called."""

import re

from .._scope import Principal
from ..types import NewTarget
from .line import RequestLine
from .route import REDACTED, Route
from .submitted import Values, first_text
from .verdict import DENIED, FAILURE, SUCCESS, UNANSWERED, Evidence, Verdict

SIGN_IN = "auth.sign_in"
SIGN_OUT = "auth.sign_out"
PASSWORD_CHANGED = "auth.password_changed"
PASSWORD_RESET = "auth.password_reset"
RESET_REQUESTED = "auth.password_reset_requested"
# These are recorded although nobody is signed in.
OPEN_TO_STRANGERS = (SIGN_IN, PASSWORD_RESET, RESET_REQUESTED)

SIGN_OUT_PAGE = re.compile("(log|sign)[-_]?(out|off)", re.IGNORECASE)
RESETTING = re.compile("reset|forgot|recover")
# Not `password-policy`.
PASSWORD_PAGE = re.compile("passw(or)?d([-_]?(change|reset|update))?$", re.IGNORECASE)
NEW_PASSWORD_FIELD = re.compile("pass|pwd|new", re.IGNORECASE)
NAME_FIELDS = ("email", "username", "login")
# What a route's words can be where there is no pattern to tell them from ids.
WORDS = re.compile("[A-Za-z_-]+")


def may_sign_out(line: RequestLine) -> bool:
    return bool(line.segments and SIGN_OUT_PAGE.fullmatch(line.segments[-1]))


def action_of(line: RequestLine, route: Route, submitted: Values | None) -> str | None:
    """`None` for any other request, and for one that names somebody else, as `/users/7/logout` does."""
    path = "/".join(route.shown).lower()
    is_about_password = "password" in path
    if not (is_about_password or RESETTING.search(path) or may_sign_out(line)):
        return None
    ids = [str(target.get("id")) for target in route.ids]
    last_word = line.segments[-1] if WORDS.fullmatch(line.segments[-1]) else None
    if any(id not in (REDACTED, "me", last_word) for id in ids):
        return None
    if may_sign_out(line):
        return SIGN_OUT
    if not RESETTING.search(path):
        return PASSWORD_CHANGED if "change" in path and submitted else None
    fields = " ".join(submitted or {})
    if not NEW_PASSWORD_FIELD.search(fields):
        return RESET_REQUESTED if is_about_password and claimed_name(submitted) else None
    return PASSWORD_RESET if is_about_password or REDACTED in ids or "token" in fields.lower() else None


def claimed_name(submitted: Values | None) -> str | None:
    return first_text(submitted, NAME_FIELDS)


def takes_password(route: Route) -> bool:
    return any(PASSWORD_PAGE.search(segment) for segment in route.shown)


def only_names(submitted: Values | None) -> Values:
    """Any other field of a form for passwords can hold one, whatever it is called."""
    return {name: value for name, value in (submitted or {}).items() if name in NAME_FIELDS}


def has_id(principal: Principal | None) -> bool:
    return principal is not None and principal.id not in (None, "")


def as_target(owner: Principal | None, name: str | None) -> NewTarget:
    """A name that was entered is a label and no id, since nothing has proved it."""
    if owner and has_id(owner):
        return {"type": owner.type or "user", "id": str(owner.id), "label": owner.label}
    return {"type": "user", "label": name}


def verdict_of_sign_in(evidence: Evidence, established: Principal | None) -> Verdict:
    """A status cannot tell a sign-in that worked from the form shown again, so only the handler can say so."""
    if evidence.answer is None or evidence.answer.status == 500:
        return UNANSWERED
    if evidence.answer.status >= 400:
        return DENIED if evidence.answer.status < 500 else FAILURE
    if has_id(established):
        return SUCCESS
    if evidence.of_read() == DENIED:
        # It is sent back to the form.
        return DENIED
    is_rejected = evidence.answer.shows_form_errors()
    return FAILURE if is_rejected else Verdict(None, "the handler did not say that anybody was signed in")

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
PROOF_FIELD = re.compile("pass|pwd|token|code|secret|otp|key", re.IGNORECASE)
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
    fields = " ".join(submitted or {}).lower()
    if "pass" not in fields:
        return RESET_REQUESTED if is_about_password and RESETTING.search(path) and claimed_name(submitted) else None
    if RESETTING.search(path):
        return PASSWORD_RESET if is_about_password or REDACTED in ids or "token" in fields else None
    return PASSWORD_CHANGED if "change" in path else None


def claimed_name(submitted: Values | None) -> str | None:
    return first_text(submitted, ("email", "username", "login"))


def without_proofs(submitted: Values | None) -> Values:
    return {name: value for name, value in (submitted or {}).items() if not PROOF_FIELD.search(name)}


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
    is_rejected = evidence.answer.shows_form_errors()
    return FAILURE if is_rejected else Verdict(None, "the handler did not say that anybody was signed in")

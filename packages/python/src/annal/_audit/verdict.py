"""How a request ended. It is a success only on evidence."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .._statements import Tracking, Writes
from ..types import Outcome
from .answer import Answer, complaint_in, path_and_query
from .line import RequestLine, capture

SIGN_IN_PAGE = re.compile("(log|sign)[-_]?in", re.IGNORECASE)


class Verdict(NamedTuple):
    outcome: Outcome | None
    """`None` if it is not known."""
    reason: str | None = None


SUCCESS, FAILURE, DENIED = Verdict("success"), Verdict("failure"), Verdict("denied")
UNANSWERED = Verdict(None, "the request ended before its handler answered")
ROLLED_BACK = Verdict("failure", "Its writes failed or were rolled back")
NO_EVIDENCE = Verdict(None, "nothing shows that the request changed anything")


@dataclass(slots=True)
class Evidence:
    line: RequestLine
    answer: Answer | None
    """`None` if the handler raised or was cancelled."""
    writes: Writes
    sign_in_routes: Sequence[str]
    has_snapshot_changed: bool = False

    def has_changed(self) -> bool:
        return self.writes.are_kept or self.has_snapshot_changed

    def is_rolled_back(self) -> bool:
        writes = self.writes
        return writes.are_undone and not (writes.open or writes.are_in_doubt or self.has_changed())

    def by_status(self) -> Verdict | None:
        """`None` if the status leaves the question open."""
        # Frameworks and proxies answer 5xx for a handler that broke off, perhaps after it had made its change.
        if self.answer is None or self.answer.status >= 500:
            return ROLLED_BACK if self.is_rolled_back() else UNANSWERED
        if self.answer.status in (401, 403):
            return DENIED
        return FAILURE if self.answer.status >= 400 else None

    def has_missed(self) -> bool:
        """Whether the request reached nothing, or was told to ask again elsewhere."""
        return bool(self.answer and self.answer.status in (301, 307, 308, 404, 405)) and not self.has_changed()

    def of_read(self) -> Verdict:
        return self.by_status() or (DENIED if self._is_sent_to_sign_in(may_have_signed_out=False) else SUCCESS)

    def of_change(self, *, may_have_signed_out: bool = False) -> Verdict:
        verdict, answer = self.by_status(), self.answer
        if verdict or answer is None:
            return verdict or UNANSWERED
        if self._is_sent_to_sign_in(may_have_signed_out=may_have_signed_out or self.has_changed()):
            return DENIED
        if complaint := complaint_in(answer.json):
            return Verdict(complaint)
        if answer.shows_form_errors() or (answer.hint == "failure" and not self.has_changed()):
            return FAILURE
        if verdict := self.by_writes():
            return verdict
        # A page can be a form that is shown again, or a question. A redirect to the form can carry an error, and so
        # can any other if the database has seen no write.
        is_in_doubt = answer.is_page() or self._is_sent_back() or (Tracking.is_on and self._redirect() is not None)
        return NO_EVIDENCE if is_in_doubt and not self.has_changed() and answer.hint != "success" else SUCCESS

    def by_writes(self) -> Verdict | None:
        """`None` if they speak for a success, or say nothing."""
        if self.is_rolled_back():
            return ROLLED_BACK
        if self.writes.are_in_doubt:
            return Verdict(None, "its database did not say what became of a write")
        if self.writes.have_lost_transaction:
            return Verdict(None, "one of its transactions was rolled back")
        return Verdict(None, "its transaction had not ended") if self.writes.open else None

    def _redirect(self) -> tuple[list[str], str] | None:
        answer = self.answer
        return path_and_query(answer.location) if answer and answer.location and answer.status in (302, 303) else None

    def _is_sent_to_sign_in(self, *, may_have_signed_out: bool) -> bool:
        """A change can end there too, as deleting one's account does. It then names no way back to the request."""
        path, query = self._redirect() or ([], "")
        is_sign_in = bool(path and SIGN_IN_PAGE.fullmatch(path[-1])) or any(
            path and capture(route, path) is not None for route in self.sign_in_routes
        )
        names_way_back = bool(self.line.segments) and f"={self.line.path}" in query
        return is_sign_in and (names_way_back or not may_have_signed_out)

    def _is_sent_back(self) -> bool:
        redirect, referer = self._redirect(), self.line.header("referer")
        if redirect is None:
            return False
        return redirect[0] == self.line.segments or (referer is not None and redirect[0] == path_and_query(referer)[0])

"""What an application's SQL means to Annal: which statements need the context, and whether their writes were kept."""

import re
from dataclasses import dataclass, field
from typing import ClassVar

from ._calls import ready_to_send
from ._fit import to_fitting_json
from ._scope import current_job
from .types import Id, NewEntry

# What `annal.set_context` does, in a form that also works before the migration has run.
SETTING = "select pg_catalog.set_config('annal.context', %s, true)"

_START = re.compile(r"(?:[\s(]|--[^\n]*|/\*.*?\*/)*+(\w+)", re.DOTALL)
_WRITING_WORDS = {"insert", "update", "delete", "merge", "truncate"}
_WRITES_WITHIN = re.compile(r"\b(?:insert\s+into|delete\s+from|merge\s+into|update\s+\S+\s+set)\b", re.IGNORECASE)
# A query can write only through a function.
_CALLS_FUNCTION = re.compile(
    r'\b(?!(?:and|any|as|count|exists|from|in|join|not|on|or|select|where)\b)\w++"?\s*\(', re.IGNORECASE
)
# Nearly any request can renew its session, which says nothing of what it was asked to do.
_OF_SESSIONS = re.compile(r'\s*(?:insert into|update|delete from) ["`]?(?:django_)?sessions?\b', re.IGNORECASE)
_SAVEPOINT = re.compile(r"\s*(rollback\s+to\s+(?:savepoint\s+)?|savepoint\s+)(\S+)", re.IGNORECASE)


class Tracking:
    is_on: ClassVar[bool] = False
    """Whether any database in this process is told who acts."""


def first_word(statement: str) -> str:
    found = _START.match(statement)
    return found[1].lower() if found else ""


def needs_context(statement: str, *, is_in_transaction: bool) -> bool:
    word = first_word(statement)
    if word in ("select", "with", "explain"):
        return bool(_CALLS_FUNCTION.search(statement) or _WRITES_WITHIN.search(statement))
    # A procedure can commit, but not if another statement has begun its transaction.
    return word in _WRITING_WORDS or word == "execute" or (word in ("call", "do") and is_in_transaction)


def quoted(json: str) -> str:
    """JSON as a literal in which no driver finds a placeholder, whatever the server makes of backslashes."""
    return "$annal$" + json.replace("$", r"\u0024").replace("%", r"\u0025") + "$annal$"


def setting(context: str) -> str:
    return SETTING % quoted(context)


def entry_text(entry: NewEntry, tenant: Id | None) -> str:
    """What `annal.record` takes."""
    if (job := current_job()) and entry.get("project") is None:
        entry = {**entry, "project": job.principal.project}
    named = {} if tenant is None else {"tenant": str(tenant)}
    return to_fitting_json({**ready_to_send(entry), **named}).decode()  # type: ignore[typeddict-item]


@dataclass(slots=True)
class Writes:
    """What became of one request's writes."""

    open: int = 0
    """How many wait for their transaction to end."""
    are_kept: bool = False
    are_undone: bool = False
    """Whether any failed or was rolled back, if only to a savepoint."""
    have_lost_transaction: bool = False
    are_in_doubt: bool = False
    """Whether the connection broke before the database said what became of one."""


@dataclass(slots=True)
class Transaction:
    """Follows one connection."""

    context: str | None = None
    """The one that was set since it began."""
    _writers: list[Writes] = field(default_factory=list)
    _savepoints: dict[str, int] = field(default_factory=dict)

    def note(self, statement: str, writes: Writes | None, *, rows: int | None, is_open: bool) -> None:
        """After a statement. `rows` is `None` if it failed."""
        word = first_word(statement)
        if word in ("savepoint", "rollback"):
            self._note_savepoint(statement)
        is_write = word in _WRITING_WORDS or (word == "with" and _WRITES_WITHIN.search(statement))
        if writes is None or not is_write or rows == 0 or _OF_SESSIONS.match(statement):
            return
        if rows is None:
            writes.are_undone = True
        elif is_open:
            writes.open += 1
            self._writers.append(writes)
        else:
            writes.are_kept = True

    def end(self, *, is_committed: bool) -> None:
        for writes in self._writers:
            writes.open -= 1
            writes.are_kept |= is_committed
            writes.are_undone |= not is_committed
            writes.have_lost_transaction |= not is_committed
        self._writers.clear()
        self._savepoints.clear()
        self.context = None

    def _note_savepoint(self, statement: str) -> None:
        if not (found := _SAVEPOINT.match(statement)):
            return
        if found[1].lower().startswith("savepoint"):
            self._savepoints[found[2]] = len(self._writers)
            return
        start = self._savepoints.get(found[2], len(self._writers))
        for writes in self._writers[start:]:
            writes.open -= 1
            writes.are_undone = True
        del self._writers[start:]
        # The context has gone back to an earlier one, which no later one may be taken to equal.
        self.context = self.context and "unknown"

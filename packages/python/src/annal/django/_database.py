"""Follows the statements of Django's connections, and sends the context with those that can write."""

import contextlib
from collections.abc import Callable
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connections, transaction
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.backends.signals import connection_created

from .._scope import current_request, database_context
from .._statements import SETTING, Tracking, Transaction, entry_text, needs_context, setting
from ..types import Id, NewEntry

Execute = Callable[[Any, Any, bool, dict[str, Any]], Any]


def record(entry: NewEntry, *, tenant: Id | None = None, using: str = DEFAULT_DB_ALIAS) -> None:
    """Adds an entry that exists only if the current transaction commits."""
    with connections[using].cursor() as cursor:
        cursor.execute("select annal.record(%s::text)", [entry_text(entry, tenant)])


def follow_connections() -> None:
    connection_created.connect(_follow)
    for connection in connections.all(initialized_only=True):
        _follow(connection)


def _follow(connection: BaseDatabaseWrapper, **_: object) -> None:
    if not any(isinstance(wrapper, _Follower) for wrapper in connection.execute_wrappers):
        # In front, since `execute_wrapper` takes away whichever is last.
        connection.execute_wrappers.insert(0, _Follower(connection))


class _Follower:
    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        self._connection = connection
        self._transaction = Transaction()
        # Django has no signal for the end of a transaction.
        for name in ("commit", "rollback"):
            setattr(connection, name, self._ending(getattr(connection, name), is_committed=name == "commit"))

    def _ending(self, end: Callable[[], None], *, is_committed: bool) -> Callable[[], None]:
        def end_and_note() -> None:
            try:
                end()
            except BaseException:
                self._transaction.end(is_committed=False)
                self._note_failure()
                raise
            self._transaction.end(is_committed=is_committed)

        return end_and_note

    def __call__(self, execute: Execute, sql: Any, params: Any, many: bool, call: dict[str, Any]) -> Any:
        cursor, is_open, rows = call["cursor"].cursor, not self._connection.autocommit, None
        statement = sql if isinstance(sql, str) else sql.decode() if isinstance(sql, bytes) else sql.as_string(cursor)
        try:
            context = self._context_for(statement, cursor, is_open=is_open)
            if context is None:
                result = execute(sql, params, many, call)
            elif many or sql is not statement or self._connection.settings_dict["OPTIONS"].get("server_side_binding"):
                result = self._execute_after(context, lambda: execute(sql, params, many, call), is_open=is_open)
            else:
                # In one message, so that it costs no round trip, and a pooler cannot part the two.
                result = execute(*_with_context(context, statement, params), many, call)
                # psycopg 2 shows the last result, and psycopg 3 the first.
                if hasattr(cursor, "pgresult"):
                    cursor.nextset()
            # SQLite counts only once the rows of a RETURNING are read.
            rows = cursor.rowcount or (-1 if self._connection.vendor == "sqlite" and cursor.description else 0)
            return result
        except BaseException:
            self._note_failure()
            raise
        finally:
            request = current_request.get()
            self._transaction.note(statement, request.writes if request else None, rows=rows, is_open=is_open)

    def _note_failure(self) -> None:
        if getattr(self._connection.connection, "closed", False) and (request := current_request.get()):
            request.writes.are_in_doubt = True

    def _context_for(self, statement: str, cursor: object, *, is_open: bool) -> str | None:
        is_possible = Tracking.is_on and self._connection.vendor == "postgresql" and not getattr(cursor, "name", None)
        if not is_possible or not needs_context(statement, is_in_transaction=is_open):
            return None
        context = database_context()
        if context is None:
            # The transaction may have outlasted a job, whose context must then be taken back.
            return "" if is_open and self._transaction.context else None
        self._transaction.context = context if is_open else None
        return context

    def _execute_after(self, context: str, execute: Callable[[], Any], *, is_open: bool) -> Any:
        """For what cannot share a message."""
        with contextlib.nullcontext() if is_open else transaction.atomic(self._connection.alias):
            with self._connection.wrap_database_errors, self._connection.connection.cursor() as cursor:
                cursor.execute(setting(context))
            return execute()


def _with_context(context: str, statement: str, params: Any) -> tuple[str, Any]:
    """As a parameter where it can be, since psycopg parses each new text, and keeps it in place of another."""
    if params and isinstance(params, list | tuple):
        return f"{SETTING}; {statement}", (context, *params)
    return f"{setting(context)}; {statement}", params

"""Carries the actor into the transactions of a SQLAlchemy engine for PostgreSQL."""

from typing import Any

from sqlalchemy import Connection, Engine, event, text
from sqlalchemy.engine import ExceptionContext

from ._scope import current_request, database_context
from ._statements import Tracking, Transaction, entry_text, needs_context, setting
from .types import Id, NewEntry

__all__ = ["record", "track"]

_FOLLOWED = "annal_transaction"
_IS_WRAPPED = "annal_has_begun"


def track(engine: Any) -> None:
    """Takes an `Engine` or an `AsyncEngine`. Its changes then have the actor of the current request or job."""
    plain: Engine = getattr(engine, "sync_engine", engine)
    Tracking.is_on = True
    listeners: dict[str, Any] = {
        "before_cursor_execute": _before_statement,
        "after_cursor_execute": _after_statement,
        "handle_error": _after_error,
        "commit": _before_commit,
        "rollback": _before_rollback,
        "begin": _at_begin,
    }
    for name, listener in listeners.items():
        if not event.contains(plain, name, listener):
            event.listen(plain, name, listener)


def record(session: Any, entry: NewEntry, *, tenant: Id | None = None) -> Any:
    """Adds an entry that exists only if the session's or connection's transaction commits. Await it for an async one."""
    return session.execute(text("select annal.record(cast(:entry as text))"), {"entry": entry_text(entry, tenant)})


def _followed(connection: Connection) -> Transaction:
    transaction: Transaction = connection.info.setdefault(_FOLLOWED, Transaction())
    return transaction


def _is_autocommit(connection: Connection) -> bool:
    return bool(getattr(connection.connection.dbapi_connection, "autocommit", False) is True)


def _run(connection: Connection, statement: str) -> None:
    cursor = connection.connection.cursor()
    try:
        cursor.execute(statement)
    finally:
        cursor.close()


def _before_statement(connection: Connection, _: object, statement: str, *__: object) -> None:
    is_autocommit = _is_autocommit(connection)
    if connection.dialect.name != "postgresql" or not needs_context(statement, is_in_transaction=not is_autocommit):
        return
    transaction, context = _followed(connection), database_context()
    if is_autocommit and context:
        # The context and the statement must share a transaction.
        _run(connection, "begin")
        connection.info[_IS_WRAPPED] = True
        _run(connection, setting(context))
    elif not is_autocommit and context != transaction.context:
        _run(connection, setting(context or ""))
        transaction.context = context


def _after_statement(connection: Connection, cursor: Any, statement: str, *_: object) -> None:
    if connection.info.pop(_IS_WRAPPED, False):
        _run(connection, "commit")
    _note(connection, statement, cursor.rowcount)


def _after_error(failure: ExceptionContext) -> None:
    connection = failure.connection
    if failure.is_disconnect and not failure.is_pre_ping and (request := current_request.get()):
        request.writes.are_in_doubt = True
    if connection is None or connection.closed or connection.invalidated:
        return
    if connection.info.pop(_IS_WRAPPED, False) and not failure.is_disconnect:
        _run(connection, "rollback")
    if failure.statement:
        _note(connection, failure.statement, None)
    elif request := current_request.get():
        # A commit has failed, after its writes were counted as kept.
        request.writes.have_lost_transaction = True


def _note(connection: Connection, statement: str, rows: int | None) -> None:
    request = current_request.get()
    writes = request.writes if request else None
    _followed(connection).note(statement, writes, rows=rows, is_open=not _is_autocommit(connection))


def _before_commit(connection: Connection) -> None:
    if not connection.invalidated:
        _followed(connection).end(is_committed=True)


def _before_rollback(connection: Connection) -> None:
    if not connection.invalidated:
        _followed(connection).end(is_committed=False)


def _at_begin(connection: Connection) -> None:
    """The pool rolls back a connection that was abandoned, and tells nobody."""
    _before_rollback(connection)

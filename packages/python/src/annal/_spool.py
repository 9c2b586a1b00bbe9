"""A private folder for entries that cannot be delivered, from which the next process sends them."""

import contextlib
import hashlib
import json
import logging
import os
import stat
import tempfile
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ._connection import Connection
from ._fit import kept_metadata
from ._json import to_json_leniently

logger = logging.getLogger("annal")

NOTE = "the entry outlived its process in a spool file, which holds no values"
# It tells this process from an earlier one with the same id, as in a container.
_PROCESS_MARK = uuid.uuid4().hex[:8]


@dataclass(frozen=True, eq=False, slots=True)
class Queued:
    json: bytes
    tenant: str | None
    or_default_tenant: bool
    is_adopted: bool = False
    """Whether an earlier process left it, which may have delivered it whole."""


class Spool:
    """One recorder's files. Their names start with its process's id. A fault here is logged, and costs only the copy."""

    def __init__(self, connection: Connection) -> None:
        user = os.getuid() if hasattr(os, "getuid") else ""
        # Another address, key or tenant could mean another customer's log.
        identity = "\n".join([connection.url, connection.key, connection.tenant or ""])
        client = hashlib.sha256(identity.encode()).hexdigest()[:16]
        self._folder = Path(os.environ.get("ANNAL_SPOOL") or tempfile.gettempdir(), f"annal-{user}-{client}")
        self._own = self._new_name()
        self._adopted: list[Path] = []

    def keep(self, entries: Iterable[Queued]) -> None:
        try:
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            self._check_folder()
            with open(self._own, "ab", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.writelines(_line_of(queued) for queued in entries)
        except OSError as error:
            logger.error("entries that wait could not be spooled: %s", error)

    def adopt(self, wanted: int) -> list[Queued]:
        """Takes over the files of processes that have ended, until it has `wanted` entries."""
        found: list[Queued] = []
        try:
            self._check_folder()
            for path in self._folder.glob("*.ndjson"):
                if len(found) < wanted and _is_abandoned(path):
                    # Only one of several processes can rename it.
                    with contextlib.suppress(FileNotFoundError):
                        self._adopted.append(path.rename(self._new_name()))
                        found += filter(None, map(_read_line, self._adopted[-1].read_bytes().splitlines()))
        except FileNotFoundError:
            pass
        except OSError as error:
            logger.error("spooled entries could not be read: %s", error)
        return found

    def clear(self) -> None:
        for path in [self._own, *self._adopted]:
            with contextlib.suppress(OSError):
                path.unlink()
        self._adopted.clear()

    def _new_name(self) -> Path:
        return self._folder / f"{os.getpid()}-{_PROCESS_MARK}-{uuid.uuid4().hex[:8]}.ndjson"

    def _check_folder(self) -> None:
        """Whoever else could write there could have entries signed."""
        found = self._folder.lstat()
        is_private = os.name != "posix" or (found.st_uid == os.getuid() and not found.st_mode & 0o077)
        if not stat.S_ISDIR(found.st_mode) or not is_private:
            raise PermissionError(f"{self._folder} is not this user's alone")


def _is_abandoned(path: Path) -> bool:
    owner, _, rest = path.name.partition("-")
    if not owner.isdecimal():
        return False
    if int(owner) == os.getpid():
        return not rest.startswith(_PROCESS_MARK)
    try:
        # On Windows this would end the process.
        if os.name == "posix":
            os.kill(int(owner), 0)
    except OSError:
        return True
    return os.name != "posix"


def _line_of(queued: Queued) -> bytes:
    """Without values, since only Annal redacts them."""
    entry = json.loads(queued.json)
    truncated = set(entry.get("truncated") or [])
    if any([entry.pop(part, None) for part in ("before", "after", "changes")]):  # noqa: C419
        truncated.add("changes")
    metadata = entry.get("metadata") or {}
    outcome = kept_metadata(metadata)
    if metadata != outcome:
        truncated.add("metadata")
    context = entry.get("context")
    if isinstance(context, dict) and "?" in str(context.get("endpoint")):
        context["endpoint"] = context["endpoint"].partition("?")[0]
        truncated.add("context.endpoint")
    entry |= {"metadata": {**outcome, "annal_note": NOTE}, "truncated": sorted(truncated)}
    line = {"tenant": queued.tenant, "or_default_tenant": queued.or_default_tenant, "entry": entry}
    return to_json_leniently(line) + b"\n"


def _read_line(line: bytes) -> Queued | None:
    try:
        kept = json.loads(line)
        return Queued(to_json_leniently(kept["entry"]), kept["tenant"], kept["or_default_tenant"], is_adopted=True)
    except (ValueError, KeyError, TypeError):
        logger.error("a spooled entry was cut off, and is lost")
        return None

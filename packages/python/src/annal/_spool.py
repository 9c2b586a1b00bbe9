"""A private folder for entries that wait: copies of those in the queue, and a backlog of those that are only here."""

import contextlib
import hashlib
import json
import logging
import os
import stat
import tempfile
import time
import uuid
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ._connection import Connection
from ._fit import kept_metadata
from ._json import to_json_leniently

logger = logging.getLogger("annal")

NOTE = "the entry waited in a spool file, which holds no values"
MAX_BYTES = 1 << 30
# A file of this size takes no more, since it is read back whole.
FILE_BYTES = 256 << 10
# The process that this one replaces may end later than this one starts.
LOOK_SECONDS = 5
# It tells this process from an earlier one with the same id, as in a container.
_PROCESS_MARK = uuid.uuid4().hex[:8]


@dataclass(slots=True)
class SpoolFile:
    path: Path
    size: int = 0
    queued: int = 0
    """How many of its entries are in the queue."""
    is_adopted: bool = False
    """Whether an earlier process left it, which may have delivered its entries whole."""


@dataclass(eq=False, slots=True)
class Queued:
    json: bytes
    tenant: str | None
    or_default_tenant: bool
    file: SpoolFile | None = None
    """The one that has its copy."""


class Spool:
    """One recorder's files. Their names start with its process's id."""

    def __init__(self, connection: Connection) -> None:
        self.folder = _folder_of(connection, connection.key)
        # The variable speaks of ANNAL_KEY alone. A recorder with another key may write to another customer's log.
        former_key = os.environ.get("ANNAL_FORMER_KEY", "").strip()
        is_successor = former_key and connection.key == os.environ.get("ANNAL_KEY", "").strip()
        self._adopts_from = [self.folder, _folder_of(connection, former_key)] if is_successor else [self.folder]
        self._copies = self._new_file()
        self._backlog: deque[SpoolFile] = deque()
        self._size = 0
        self._next_look = 0.0

    def keep_copies(self, entries: Iterable[Queued]) -> None:
        """A fault is logged, and costs only the copies."""
        if not (new := [queued for queued in entries if queued.file is None]):
            return
        if self._copies.size >= FILE_BYTES:
            self._copies = self._new_file()
        try:
            self._append(self._copies, new)
        except Exception as error:  # noqa: BLE001
            logger.error("entries that wait could not be spooled: %s", error)
            return
        self._copies.queued += len(new)
        for queued in new:
            queued.file = self._copies

    def add_to_backlog(self, queued: Queued) -> None:
        """Raises `OSError` if it cannot."""
        if not self._backlog:
            logger.warning("the queue is full, so entries go to the spool, without their values")
        if not self._backlog or self._backlog[-1].is_adopted or self._backlog[-1].size >= FILE_BYTES:
            self._backlog.append(self._new_file())
        self._append(self._backlog[-1], [queued])

    def take(self) -> list[Queued]:
        """The entries of the backlog's first file, for the queue. The file stays until each is released."""
        while self._backlog:
            file = self._backlog.popleft()
            try:
                _check_private(self.folder)
                lines = file.path.read_bytes().splitlines()
            except OSError as error:
                if file.size:
                    logger.error("spooled entries could not be read, and are left to another process: %s", error)
                self._size -= file.size
                continue
            if entries := [queued for line in lines if (queued := _read_line(line, file))]:
                file.queued = len(entries)
                return entries
            self._delete(file)
        return []

    def release(self, queued: Queued) -> None:
        """For an entry that is delivered or dropped."""
        if file := queued.file:
            file.queued -= 1
            if not file.queued:
                self._delete(file)

    def adopt_abandoned(self) -> None:
        """Adds the files of processes that have ended to the backlog."""
        if time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + LOOK_SECONDS
        for folder in self._adopts_from:
            try:
                _check_private(folder)
                for path in sorted(filter(_is_abandoned, folder.glob("*.ndjson"))):
                    self._adopt(path)
            except FileNotFoundError:
                pass
            except OSError as error:
                logger.error("spooled entries could not be read: %s", error)

    def _adopt(self, path: Path) -> None:
        self._make_folder()
        # Only one of several processes can rename it.
        with contextlib.suppress(FileNotFoundError):
            own = path.rename(self._new_file().path)
            self._backlog.append(SpoolFile(own, own.stat().st_size, is_adopted=True))
            self._size += self._backlog[-1].size

    def _append(self, file: SpoolFile, entries: list[Queued]) -> None:
        if self._size >= MAX_BYTES:
            raise OSError("the spool is full")
        self._make_folder()
        lines = b"".join(map(_line_of, entries))
        try:
            with open(file.path, "ab", opener=lambda path, flags: os.open(path, flags, 0o600)) as opened:
                opened.write(lines)
        except OSError:
            # Half a line would spoil the next one too.
            with contextlib.suppress(OSError):
                os.truncate(file.path, file.size)
            raise
        file.size += len(lines)
        self._size += len(lines)

    def _delete(self, file: SpoolFile) -> None:
        with contextlib.suppress(OSError):
            file.path.unlink()
        self._size -= file.size
        file.size = 0

    def _new_file(self) -> SpoolFile:
        """With the time in its name, so that the next process sends the older ones first."""
        return SpoolFile(self.folder / f"{os.getpid()}-{_PROCESS_MARK}-{time.time_ns()}-{uuid.uuid4().hex[:8]}.ndjson")

    def _make_folder(self) -> None:
        self.folder.mkdir(0o700, parents=True, exist_ok=True)
        _check_private(self.folder)


def _folder_of(connection: Connection, key: str) -> Path:
    user = os.getuid() if hasattr(os, "getuid") else ""
    # Another address, key or tenant could mean another customer's log.
    identity = "\n".join([connection.url, key, connection.tenant or ""])
    client = hashlib.sha256(identity.encode()).hexdigest()[:16]
    return Path(os.environ.get("ANNAL_SPOOL") or tempfile.gettempdir(), f"annal-{user}-{client}")


def _check_private(folder: Path) -> None:
    """Whoever else could write there could have entries signed."""
    found = folder.lstat()
    is_private = os.name != "posix" or (found.st_uid == os.getuid() and not found.st_mode & 0o077)
    if not stat.S_ISDIR(found.st_mode) or not is_private:
        raise PermissionError(f"{folder} is not this user's alone")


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


def _read_line(line: bytes, file: SpoolFile) -> Queued | None:
    try:
        kept = json.loads(line)
        return Queued(to_json_leniently(kept["entry"]), kept["tenant"], kept["or_default_tenant"], file)
    except (ValueError, KeyError, TypeError):
        logger.error("a spooled entry was cut off, and is lost")
        return None

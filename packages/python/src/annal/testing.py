"""For an application's own unit tests."""

import json
from typing import Any

from ._client import Annal
from ._recorder import Recorder
from ._spool import Queued

__all__ = ["MemoryRecorder"]


class MemoryRecorder(Recorder):
    """Keeps entries in a list, as they would be sent, and needs no server."""

    def __init__(self, *, tenant: str = "test") -> None:
        self.entries: list[dict[str, Any]] = []
        """Each with its `tenant`, and without the fields that have no value. Nothing is diffed or redacted."""
        with Annal(url="http://127.0.0.1", key="unused", tenant=tenant) as client:
            super().__init__(client)

    def _enqueue(self, queued: Queued) -> None:
        entry = json.loads(queued.json)
        for name in ("actor", "impersonator", "target", "context"):
            entry[name] = {member: value for member, value in (entry.get(name) or {}).items() if value is not None}
        given = {name: value for name, value in entry.items() if value not in (None, [], {})}
        self.entries.append({**given, "tenant": queued.tenant or self._connection.tenant})

"""A route's resource before and after its handler."""

import logging

from .._json import States
from .._scope import Principal
from .options import SnapshotLoader
from .submitted import Values
from .waiting import Waiting

logger = logging.getLogger("annal")


class Snapshots:
    def __init__(self, loader: SnapshotLoader, params: dict[str, str], principal: Principal | None) -> None:
        self.principal = principal
        self.before: Values | None = None
        self.after: Values | None = None
        self.has_failed = False
        self._loader = loader
        self._params = params
        self._states = States(is_lenient=True)

    async def load(self, waiting: Waiting) -> Values | None:
        try:
            # A copy, since the handler may change the very object.
            state = self._states.plain(await waiting.call_slow(self._loader, self._params, self.principal))
            if not isinstance(state, dict | None):
                raise TypeError("a snapshot must be a mapping, a dataclass, a Pydantic model or None")
            return state
        except Exception:
            logger.exception("a snapshot has failed, and the entry goes without it")
            self.has_failed = True
            return None

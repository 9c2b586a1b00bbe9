"""Calls a function when this process ends, also where Python's `atexit` does not."""

import atexit
import multiprocessing
import multiprocessing.util
import os
import signal
import threading
from collections.abc import Callable


def is_on_lambda() -> bool:
    return "AWS_LAMBDA_FUNCTION_NAME" in os.environ


class AtExit:
    def __init__(self, function: Callable[[], None]) -> None:
        self._function = function
        self._covered_process: int | None = None
        atexit.register(function)

    def cover_process(self) -> None:
        """A child of `multiprocessing` ends by `os._exit`, and any process by a SIGTERM that nothing handles."""
        if self._covered_process == os.getpid():
            return
        self._covered_process = os.getpid()
        if multiprocessing.parent_process() is not None:
            multiprocessing.util.Finalize(None, self._function, exitpriority=0)
        if threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            signal.signal(signal.SIGTERM, self._terminate)

    def _terminate(self, *_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        self._function()
        signal.raise_signal(signal.SIGTERM)

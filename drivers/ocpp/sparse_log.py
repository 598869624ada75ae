"""Warnings that a peer can provoke at will, thinned so that they cannot fill the journal."""

import logging

from drivers.clock import Clock

WINDOW_S = 600.0
LINES_PER_WINDOW = 20

log = logging.getLogger("drivers.ocpp")


class SparseLog:
    """Writes each distinct line once a window, and only so many of them."""

    def __init__(self, clock: Clock, prefix: str) -> None:
        self._clock, self._prefix = clock, prefix
        self._written: set[str] = set()
        self._window_ends_s = 0.0

    def warn(self, line: str, *, traceback: bool = False) -> None:
        now_s = self._clock.monotonic()
        if now_s >= self._window_ends_s:
            self._written.clear()
            self._window_ends_s = now_s + WINDOW_S
        if line in self._written or len(self._written) >= LINES_PER_WINDOW:
            return
        self._written.add(line)
        log.warning("%s: %s", self._prefix, line, exc_info=traceback)
        if len(self._written) == LINES_PER_WINDOW:
            log.warning("%s: further warnings are left out for %.0f s", self._prefix, self._window_ends_s - now_s)

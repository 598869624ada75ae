"""Logs to standard error from a thread, because a file on a hung disk or a full pipe would block the control cycle."""

import logging
import os
import threading
from contextlib import suppress

from controller.worker import Worker

STANDARD_ERROR = 2
MOST_WAITING_LINES = 1000
FAREWELL_S = 1.0


class BackgroundLog(logging.Handler):
    def __init__(self, descriptor: int = STANDARD_ERROR) -> None:
        super().__init__()
        self._descriptor = descriptor
        self._worker = Worker("log")
        self._room = threading.Semaphore(MOST_WAITING_LINES)

    def emit(self, record: logging.LogRecord) -> None:
        line = f"{self.format(record)}\n".encode(errors="replace")
        if self._room.acquire(blocking=False):
            self._worker.submit(self._write, line)

    def flush(self) -> None:
        with suppress(TimeoutError):
            self._worker.submit(lambda: None).result(FAREWELL_S)

    def _write(self, line: bytes) -> None:
        with suppress(OSError):
            while line:
                line = line[os.write(self._descriptor, line) :]
        self._room.release()

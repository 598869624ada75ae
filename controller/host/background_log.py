"""Logs to standard error from a thread, because a file on a hung disk or a full pipe would block the control cycle."""

import logging
import os
import threading
from collections import Counter
from contextlib import suppress

from controller.host.worker import Worker

STANDARD_ERROR = 2
MOST_WAITING_LINES = 1000
FAREWELL_S = 1.0
UNLIMITED_LOGGER = "stationd"  # starts, reloads and stops, which a person asked for
WINDOW_S = 600.0
# In one window: the same line; the same kind of line about one subject; the same kind; any line.
MOST_LINES = (3, 20, 300, 2000)
PRIORITIES = ((logging.CRITICAL, 2), (logging.ERROR, 3), (logging.WARNING, 4), (logging.INFO, 6))
DEBUG_PRIORITY = 7


class Repeats:
    """Counts the lines of one window, and keeps the last of those that were too many."""

    def __init__(self) -> None:
        self._written: Counter[tuple[str, ...]] = Counter()
        self._left_out: dict[tuple[str, ...], tuple[int, int, str]] = {}

    def admit(self, record: logging.LogRecord) -> bool:
        subject = record.args[0] if isinstance(record.args, tuple) and record.args else ""
        line = (str(record.msg), str(subject), record.getMessage())
        groups = [line, line[:2], line[:1], ()]
        for group, most in zip(groups, MOST_LINES, strict=True):
            if self._written[group] >= most:
                count, *_ = self._left_out.pop(group, (0,))  # so that the summary ends on the device's last state
                self._left_out[group] = count + 1, record.levelno, line[2]
                return False
        self._written.update(groups)
        return True

    def summary(self) -> list[logging.LogRecord]:
        return [
            logging.LogRecord(UNLIMITED_LOGGER, level, "", 0, "%s (the last of %d left out)", (text, count), None)
            for count, level, text in self._left_out.values()
        ]


class BackgroundLog(logging.Handler):
    """With a window, lines that repeat too often within it are summed up at its end."""

    def __init__(self, descriptor: int = STANDARD_ERROR, window_s: float = 0) -> None:
        super().__init__()
        self._descriptor, self._window_s = descriptor, window_s
        self._worker = Worker("log")
        self._room = threading.Semaphore(MOST_WAITING_LINES)
        self._repeats: Repeats | None = None
        self._to_journal = _is_journal(descriptor)

    def emit(self, record: logging.LogRecord) -> None:
        if not self._window_s or record.name == UNLIMITED_LOGGER or self._window().admit(record):
            # Further lines are indented, so that a device's text cannot pass for an entry of its own.
            start = f"<{_priority(record.levelno)}>" if self._to_journal else ""
            text = start + f"\n{start}  ".join(self.format(record).replace("\0", " ").splitlines())
            if self._room.acquire(blocking=False):
                self._worker.submit(self._write, f"{text}\n".encode(errors="replace"))

    def flush(self) -> None:
        self._end_window()
        with suppress(TimeoutError):
            self._worker.submit(lambda: None).result(FAREWELL_S)

    def _window(self) -> Repeats:
        if self._repeats is None:
            self._repeats = Repeats()
            timer = threading.Timer(self._window_s, self._end_window)
            timer.daemon = True
            timer.start()
        return self._repeats

    def _end_window(self) -> None:
        self.acquire()
        try:
            ended, self._repeats = self._repeats, None
            for record in ended.summary() if ended else []:
                self.emit(record)
        finally:
            self.release()

    def _write(self, line: bytes) -> None:
        with suppress(OSError):
            while line:
                line = line[os.write(self._descriptor, line) :]
        self._room.release()


def start_logging() -> None:
    line = "%(message)s" if _is_journal(STANDARD_ERROR) else "%(asctime)s %(levelname)s %(message)s"
    logging.basicConfig(level=logging.INFO, format=line, handlers=[BackgroundLog(window_s=WINDOW_S)])


def _priority(level: int) -> int:
    return next((priority for least, priority in PRIORITIES if level >= least), DEBUG_PRIORITY)


def _is_journal(descriptor: int) -> bool:
    """The variable alone is not enough: a process whose output was redirected inherits it too."""
    try:
        stream = os.fstat(descriptor)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"

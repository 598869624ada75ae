"""`stationd run` as a process of our own, to start, kill and start again."""

import asyncio
import os
import signal
import subprocess
import sys
from collections.abc import Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

from controller.config import load_config
from controller.store.state_dir import ADDRESSES, find_address

START_S = 60.0
POLL_S = 0.02
LOG_TAIL = 1500

T = TypeVar("T")


class DaemonFailed(Exception):
    """Ends with the last of its log."""


class DaemonProcess:
    """Its output goes to `daemon.log` beside its config. Leaving the `with` block kills it."""

    child: subprocess.Popen[bytes] | None = None

    def __init__(self, config_path: Path) -> None:
        self._config_path = config_path
        self.log_path = config_path.parent / "daemon.log"
        self.state_dir = load_config(config_path).site.state_dir

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.child:
            self.child.kill()
            self.child.wait()

    def spawn(self) -> None:
        (self.state_dir / ADDRESSES).unlink(missing_ok=True)  # it appears once the daemon is ready
        command = [sys.executable, "-m", "controller.cli", "run", str(self._config_path)]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # idle threads would spin at each start
        with self.log_path.open("ab") as log:
            self.child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment)

    async def start(self) -> None:
        self.spawn()
        try:
            async with asyncio.timeout(START_S):
                while not find_address(self.state_dir, "http"):
                    self.check_alive()
                    await asyncio.sleep(POLL_S)
        except TimeoutError:
            raise self._failure(f"was not ready within {START_S:g} s") from None

    async def kill(self) -> None:
        """SIGKILL, at once."""
        self.check_alive()
        if child := self.child:
            child.kill()
            await asyncio.to_thread(child.wait)
            self.child = None

    def check_alive(self) -> None:
        if self.child and (code := self.child.poll()) is not None:
            raise self._failure(f"ended by itself with status {code}")

    def _failure(self, what: str) -> DaemonFailed:
        return DaemonFailed(f"the daemon {what}:\n{self.log_path.read_text(errors='replace')[-LOG_TAIL:].strip()}")


def first_cause(error: BaseException) -> BaseException:
    return first_cause(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error


def run_leaving_no_daemon(main: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, but SIGTERM unwinds it as Ctrl-C does, and an error comes without its task groups."""
    with asyncio.Runner() as runner:
        with suppress(RuntimeError):  # only the main thread hears signals
            runner.get_loop().add_signal_handler(signal.SIGTERM, signal.raise_signal, signal.SIGINT)
        try:
            return runner.run(main)
        except ExceptionGroup as errors:
            cause = first_cause(errors)
    raise cause

"""Tells systemd how the daemon is, as in sd_notify(3). Without systemd it does nothing."""

import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from controller.control_loop import ControlLoop


def ready(status: str) -> None:
    _notify(READY=1, STATUS=status)


def reloading() -> None:
    _notify(RELOADING=1, MONOTONIC_USEC=time.monotonic_ns() // 1000, STATUS="reading the config again")


def stopping() -> None:
    _notify(STOPPING=1, STATUS="saving the ledger")


def failed(why: str) -> None:
    _notify(STATUS=why)


async def feed_watchdog(loop: ControlLoop, status: Callable[[], str]) -> None:
    """Only a finished cycle feeds it, so a process that lives but controls nothing is restarted."""
    while True:
        await loop.next_cycle()
        _notify(WATCHDOG=1, STATUS=status())


def _notify(**fields: object) -> None:
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    message = "\n".join(f"{name}={' '.join(str(value).split())[:500]}" for name, value in fields.items())
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
        line.setblocking(False)  # a busy systemd must not hold up the cycle
        line.sendto(message.encode(errors="replace"), "\0" + address[1:] if address[0] == "@" else address)

"""A real MQTT broker as a process of our own."""

import asyncio
import shutil
import socket
import subprocess
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from simulator.loopback import HOST, free_port

START_S, POLL_S = 10.0, 0.05


class NoMosquitto(Exception):
    """The text names the cause."""


@asynccontextmanager
async def mosquitto(folder: Path, port: int = 0, settings: str = "allow_anonymous true") -> AsyncIterator[int]:
    """Gives its port, any free one for 0, once it listens. Its output goes to `mosquitto.log` in `folder`."""
    if not (program := shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")):
        raise NoMosquitto("this needs mosquitto; install it")
    port, config, log_path = port or free_port(), folder / "mosquitto.conf", folder / "mosquitto.log"
    config.write_text(f"listener {port} {HOST}\n{settings}\n")
    with log_path.open("ab") as log:
        child = subprocess.Popen([program, "-c", config], stdout=log, stderr=log)  # noqa: ASYNC220
    try:
        if not await _comes_to_listen(port):
            raise NoMosquitto(f"mosquitto did not start: {log_path.read_text(errors='replace')[-500:].strip()}")
        yield port
    finally:
        child.kill()
        child.wait()


async def _comes_to_listen(port: int) -> bool:
    for _ in range(round(START_S / POLL_S)):
        with suppress(OSError), socket.create_connection((HOST, port)):
            return True
        await asyncio.sleep(POLL_S)
    return False

"""Starts the processes that are measured, and reads what they use."""

import asyncio
import os
import shutil
import socket
from asyncio.subprocess import DEVNULL, Process
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from simulator.loopback import HOST, free_port


class CannotMeasure(Exception):
    """The text names the cause and the mend."""


class Usage(NamedTuple):
    cpu_s: float
    resident_mb: float
    written_mb: float  # to storage, with the file system's whole pages
    descriptors: int


def usage_of(pid: int) -> Usage:
    folder = Path(f"/proc/{pid}")
    fields = (folder / "stat").read_text().rpartition(")")[2].split()
    io = dict(line.split(": ") for line in (folder / "io").read_text().splitlines())
    return Usage(
        (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"),
        int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6,
        int(io["write_bytes"]) / 1e6,
        len(list((folder / "fd").iterdir())),
    )


@asynccontextmanager
async def started(*command: str | Path) -> AsyncIterator[Process]:
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # as in the systemd units
    process = await asyncio.create_subprocess_exec(*command, stdout=DEVNULL, stderr=DEVNULL, env=environment)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            process.terminate()
        await process.wait()


@asynccontextmanager
async def mosquitto(folder: Path) -> AsyncIterator[int]:
    """Gives its port."""
    if not (program := shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")):
        raise CannotMeasure("this needs mosquitto; install it")
    port = free_port()
    (folder / "mosquitto.conf").write_text(f"listener {port} {HOST}\nallow_anonymous true\n")
    async with started(program, "-c", folder / "mosquitto.conf"):
        for _ in range(100):
            with suppress(OSError), socket.create_connection((HOST, port)):
                break
            await asyncio.sleep(0.05)
        yield port

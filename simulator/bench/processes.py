"""Starts the processes that are measured, and reads what they use."""

import asyncio
import os
from asyncio.subprocess import DEVNULL, Process
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import NamedTuple


class CannotMeasure(Exception):
    """The text names the cause and the mend."""


class Usage(NamedTuple):
    cpu_s: float
    resident_mb: float
    peak_mb: float
    written_mb: float  # to storage, with the file system's whole pages
    descriptors: int


def usage_of(pid: int) -> Usage:
    folder = Path(f"/proc/{pid}")
    fields = (folder / "stat").read_text().rpartition(")")[2].split()
    io, status = (
        dict(line.split(":", 1) for line in (folder / name).read_text().splitlines()) for name in ("io", "status")
    )
    return Usage(
        (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"),
        int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6,
        int(status["VmHWM"].split()[0]) * 1024 / 1e6,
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

"""Every measurement of `stationsim bench` by its name."""

import asyncio
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from simulator.bench import core, endurance, live

MEASURES: Mapping[str, Callable[[Path], Any]] = {
    "allocation": core.allocation,
    "core_step": core.core_step,
    "reading": core.reading,
    "footprint": live.footprint,
    "reaction": live.reaction,
    "reconnection": live.reconnection,
    "flash": endurance.flash,
    "month": endurance.month,
}


def measure(name: str) -> Any:
    # Not in /tmp, which may be memory and would then count no writes.
    with TemporaryDirectory(prefix="stationd-bench-", dir="/var/tmp") as folder:
        found = MEASURES[name](Path(folder))
        return asyncio.run(found) if inspect.iscoroutine(found) else found

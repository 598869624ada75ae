"""Every measurement of `stationsim bench` by its name."""

import inspect
import logging
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from controller.config import ConfigError
from controller.files.text import UnreadableFile
from simulator.bench import core, endurance, live, oversize, replays
from simulator.bench.processes import CannotMeasure
from simulator.bench.setting import Setting
from simulator.hil.daemon_process import DaemonFailed, run_leaving_no_daemon
from simulator.mosquitto import NoMosquitto

MEASURES: Mapping[str, Callable[[Setting], Any]] = {
    "allocation": core.allocation,
    "core_step": core.core_step,
    "reaction": live.reaction,
    "footprint": live.footprint,
    "reconnection": live.reconnection,
    "backtest": replays.backtest,
    "reading": replays.reading,
    "flash": endurance.flash,
    "month": endurance.month,
    "oversize": oversize.oversize,
}
# These time nothing finely, so they may run side by side. The longest is first.
UNHURRIED = ("month", "flash", "oversize")


def measure_all(names: Collection[str], setting: Setting, say: Callable[[str], None]) -> dict[str, Any]:
    """What cannot be measured is told and left out."""
    figures = {}

    def attempt(name: str) -> None:
        say(f"Measuring {name}")
        try:
            figures[name] = _in_own_process(name, setting)
        except CannotMeasure as error:
            say(f"{name}: {error}")

    for name in names:
        if name not in UNHURRIED:
            attempt(name)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(attempt, (name for name in UNHURRIED if name in names)))
    return {name: figures[name] for name in names if name in figures}


def _in_own_process(name: str, setting: Setting) -> Any:
    """So that none inherits the heap of another."""
    # Not in /tmp, which may be memory and would then count no writes.
    with (
        TemporaryDirectory(prefix="stationd-bench-", dir="/var/tmp") as folder,
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
    ):
        return pool.submit(_measure, name, replace(setting, folder=Path(folder))).result()


def _measure(name: str, setting: Setting) -> Any:
    logging.disable(logging.WARNING)  # the alarms of faults that are injected on purpose
    try:
        found = MEASURES[name](setting)
        return run_leaving_no_daemon(found) if inspect.iscoroutine(found) else found
    except (NoMosquitto, DaemonFailed, ConfigError, UnreadableFile) as error:
        raise CannotMeasure(str(error)) from None

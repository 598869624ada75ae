"""The speed of the work at a desk: a month's backtest, and reading a file of sessions."""

import time
import tracemalloc
from datetime import date, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from controller.config.file_options import FileOptions
from simulator.backtest.compare import Run, outcome_and_draws
from simulator.backtest.inputs import File, Inputs
from simulator.backtest.problem import STEP_H, Problem
from simulator.bench.setting import Setting
from simulator.bench.site_day import START
from simulator.files.sessions import read_visits

SESSIONS, LIMIT_KW = "acn/jpl_2019-05-01_2019-08-31.csv", 100


def backtest(setting: Setting) -> dict[str, Any]:
    file = File(setting.data.path(SESSIONS), FileOptions(), str)
    june = Inputs(file, site="jpl", first_day=date(2019, 6, 1), end_day=date(2019, 7, 1), limit_kw=LIMIT_KW).problem()
    figures: dict[str, Any] = {"llf": _replay("llf", june)}
    cars = [
        (car.connector, car.first, car.end, car.visit.energy_kwh, car.max_kw)
        for car in june.cars
        if car.end > car.first
    ]
    site = {"stations": list(june.site.connectors), "voltage_v": june.site.voltage_v, "limit_kw": LIMIT_KW}
    if theirs := setting.ask_acnportal("backtest", site | {"step_min": 60 * STEP_H, "cases": [cars]}):
        figures |= {"acnportal": theirs, "times_as_fast": theirs["seconds"] / figures["llf"]["seconds"]}
    return figures | {"planner": _replay("planner", june)}


def reading(setting: Setting) -> dict[str, Any]:
    """The short file is read ten times in a row, in turn with the long one, so that noise slows both alike."""
    short, long = _sessions_file(setting.folder, 2000), _sessions_file(setting.folder, 20_000)
    shorts_s, longs_s = zip(*((_mean_read_s(short, 10), _mean_read_s(long, 1)) for _ in range(5)), strict=True)
    return {"time_growth": sum(longs_s) / sum(shorts_s), "memory_growth": _peak_bytes(long) / _peak_bytes(short)}


def _replay(policy: str, problem: Problem) -> dict[str, float]:
    began_s = time.thread_time()
    outcome, _ = outcome_and_draws(Run(policy, problem))
    return {"seconds": time.thread_time() - began_s, "delivered_kwh": float(outcome.delivered_kwh.sum())}


def _sessions_file(folder: Path, rows: int) -> Path:
    starts = (START + timedelta(minutes=7 * row) for row in range(rows))
    lines = (f"CP{at.minute},{at:%F %R},{at + timedelta(hours=3):%F %R},{5 + at.hour}.5\n" for at in starts)
    (path := folder / f"sessions-{rows}.csv").write_text("station,start,end,kWh\n" + "".join(lines))
    return path


def _mean_read_s(path: Path, reads: int) -> float:
    began_s = time.thread_time()
    for _ in range(reads):
        read_visits(path, ZoneInfo("UTC"), FileOptions(), str)
    return (time.thread_time() - began_s) / reads


def _peak_bytes(path: Path) -> int:
    tracemalloc.start()
    read_visits(path, ZoneInfo("UTC"), FileOptions(), str)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak_bytes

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
    (short_s, short_mb), (long_s, long_mb) = _read(setting.folder, 2000), _read(setting.folder, 20_000)
    return {"time_growth": long_s / short_s, "memory_growth": long_mb / short_mb}


def _replay(policy: str, problem: Problem) -> dict[str, float]:
    began_s = time.thread_time()
    outcome, _ = outcome_and_draws(Run(policy, problem))
    return {"seconds": time.thread_time() - began_s, "delivered_kwh": float(outcome.delivered_kwh.sum())}


def _read(folder: Path, rows: int) -> tuple[float, float]:
    starts = (START + timedelta(minutes=7 * row) for row in range(rows))
    lines = (f"CP{at.minute},{at:%F %R},{at + timedelta(hours=3):%F %R},{5 + at.hour}.5\n" for at in starts)
    (path := folder / "sessions.csv").write_text("station,start,end,kWh\n" + "".join(lines))
    times_s = []
    for _ in range(5):
        began_s = time.thread_time()
        read_visits(path, ZoneInfo("UTC"), FileOptions(), str)
        times_s.append(time.thread_time() - began_s)
    tracemalloc.start()
    read_visits(path, ZoneInfo("UTC"), FileOptions(), str)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return min(times_s), peak_mb

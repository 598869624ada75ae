"""Measurements without wires: the allocation, the whole core step, and the reader of sessions."""

import time
import tracemalloc
from datetime import timedelta
from pathlib import Path
from random import Random
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from controller.config import parse_config
from controller.config.file_options import FileOptions
from controller.core.allocation import Bid, allocate
from controller.core.room import Room
from controller.core.site import Site
from policies.api import Need
from simulator.bench.big_site import big_site, fill
from simulator.bench.site_day import START
from simulator.direct.site import DirectSite
from simulator.files.sessions import read_visits

CARS = 40


def allocation(_: Path) -> dict[str, Any]:
    site, random, times_ms = Site(parse_config(big_site(CARS))), Random(0), []
    for _call in range(300):
        bids = [
            Bid(Need(random.uniform(5, 40), random.uniform(1, 9), each.max_kw), each.loads(each.phases), 0.69, 6, 32)
            for each in site.connectors.values()
        ]
        room, began_s = Room([limit.most for limit in site.limits], [False] * len(site.limits)), time.thread_time()
        allocate(bids, room)
        times_ms.append(1000 * (time.thread_time() - began_s))
    return {"cars": CARS, "median_ms": float(np.median(times_ms))}


def core_step(_: Path) -> dict[str, Any]:
    small_ms, large_ms = _step_p99_ms(200, 300), _step_p99_ms(2000, 50)
    return {"p99_ms_200": small_ms, "p99_ms_2000": large_ms, "growth": large_ms / small_ms}


def reading(folder: Path) -> dict[str, Any]:
    (short_s, short_mb), (long_s, long_mb) = _read(folder, 2000), _read(folder, 20_000)
    return {"time_growth": long_s / short_s, "memory_growth": long_mb / short_mb}


def _step_p99_ms(connectors: int, steps: int) -> float:
    site, random, times_ms = DirectSite(parse_config(big_site(connectors)), START), Random(0), []
    site.run(2)
    fill(site.world)
    site.run(20)
    for step in range(steps):
        if step % 20 == 0:
            site.world.circuits["main"].building_a = (random.uniform(0, 2 * connectors),) * 3
        site.run(1)
        times_ms.append(1000 * site.step_cpu_s)
    return float(np.percentile(times_ms, 99))


def _read(folder: Path, rows: int) -> tuple[float, float]:
    starts = (START + timedelta(minutes=7 * row) for row in range(rows))
    lines = (f"CP{at.minute},{at:%F %R},{at + timedelta(hours=3):%F %R},{5 + at.hour}.5\n" for at in starts)
    (path := folder / "sessions.csv").write_text("station,start,end,kWh\n" + "".join(lines))
    began_s = time.thread_time()
    read_visits(path, ZoneInfo("UTC"), FileOptions(), str)
    took_s = time.thread_time() - began_s
    tracemalloc.start()
    read_visits(path, ZoneInfo("UTC"), FileOptions(), str)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return took_s, peak_mb

"""The CPU time of the allocation and of the whole core step, without wires."""

import math
import time
from datetime import timedelta
from random import Random
from typing import Any

import numpy as np

from controller.config import parse_config
from controller.core.allocation import allocate
from controller.core.bid import Bid
from controller.core.room import Room
from controller.host.interpreter import settle_interpreter
from simulator.bench.big_site import arrivals, big_site
from simulator.bench.setting import Setting
from simulator.bench.site_day import START
from simulator.direct.site import DirectSite

CARS, CASES, LIMIT_KW, VOLTAGE_V, MAX_A, STEP_MIN = 40, 200, 100, 208, 32, 5
REPEATS, LOAD_STEP_EVERY_S = 5, 20


def allocation(setting: Setting) -> dict[str, Any]:
    random, kw_per_a, stations = Random(0), VOLTAGE_V / 1000, [f"CP{number}" for number in range(CARS)]
    cases = [
        [(name, 0, random.randrange(12, 108), random.uniform(5, 40), MAX_A * kw_per_a) for name in stations]
        for _ in range(CASES)
    ]
    times_ms, totals_kw = [], []
    for cars in cases:
        began_s = time.thread_time()
        bids = [
            Bid(kwh, end * STEP_MIN / 60, MAX_A, ((2, kw_per_a),), kw_per_a, 6, MAX_A) for _, _, end, kwh, _ in cars
        ]
        allocate(bids, Room([math.inf, math.inf, LIMIT_KW], [False] * 3))
        times_ms.append(1000 * (time.thread_time() - began_s))
        totals_kw.append(sum(bid.share_a for bid in bids) * kw_per_a)
    figures: dict[str, Any] = {"median_ms": float(np.median(times_ms)), "mean_kw": float(np.mean(totals_kw))}
    job = {"stations": stations, "voltage_v": VOLTAGE_V, "limit_kw": LIMIT_KW, "step_min": STEP_MIN, "cases": cases}
    if theirs := setting.ask_acnportal("allocation", job):
        figures |= {"acnportal": theirs, "times_as_fast": theirs["median_ms"] / figures["median_ms"]}
    return figures


def core_step(_: Setting) -> dict[str, Any]:
    small, large = _steps_ms(200, 300, REPEATS), _steps_ms(2000, 100, 2)
    return {"connectors_200": small, "connectors_2000": large, "growth": large["p99_ms"] / small["p99_ms"]}


def _steps_ms(connectors: int, steps: int, repeats: int) -> dict[str, float]:
    """Every repeat does the very same work, so a step's least time is free of what other guests of the machine do."""
    times_ms = np.array([_run(connectors, steps) for _ in range(repeats)])
    return {
        "median_ms": float(np.median(times_ms)),
        "p99_ms": float(np.percentile(times_ms, 99)),
        "undisturbed_p99_ms": float(np.percentile(times_ms.min(axis=0), 99)),
    }


def _run(connectors: int, steps: int) -> list[float]:
    # Without a least time on, cars take turns from the start, as they do for most of a stay.
    config = parse_config(big_site(connectors) | {"charging": {"min_on_s": 0}})
    site, random, times_ms = DirectSite(config, START), Random(0), []
    assert site.controller is not None
    for _ in arrivals(site.world):
        site.run(1)
    for name in site.chargers:
        departure = site.now + timedelta(hours=random.uniform(1, 9))
        site.controller.state_need(name, random.uniform(5, 40), departure, site.now)
    site.run(LOAD_STEP_EVERY_S)
    settle_interpreter()
    for step in range(steps):
        if step % LOAD_STEP_EVERY_S == 0:
            site.world.circuits["main"].building_a = (random.uniform(0, 2 * connectors),) * 3
        site.run(1)
        times_ms.append(1000 * site.step_cpu_s)
    return times_ms

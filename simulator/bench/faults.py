"""The fault campaign: random site-days under the core, and real processes that are killed."""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

from simulator.bench.kills import KillFigures, run_kills
from simulator.bench.site_day import DayFigures, SiteDay
from simulator.world import OVERLOAD_S


def run_campaign(site_days: int, kills: int, seed: int, guarded: bool, progress: Callable[[], None]) -> dict[str, Any]:
    # Kills run in real time, so they must not wait for a core.
    killed = run_kills(kills, seed, progress) if kills else None
    days: list[DayFigures] = []
    with ProcessPoolExecutor(len(os.sched_getaffinity(0)), get_context("spawn")) as pool:
        for day in pool.map(partial(_run_day, guarded), (f"{seed}/{number}" for number in range(site_days))):
            days.append(day)
            progress()
    runs: list[DayFigures | KillFigures] = [*days, *([killed] if killed else [])]
    figures: dict[str, Any] = {
        "guard": guarded,
        "site_days": len(days),
        "kills": killed.kills if killed else 0,
        "sessions": sum(run.sessions for run in runs),
        "delivered_kwh": round(sum(day.delivered_kwh for day in days)),
        "breaker_trips": sum(run.breaker_trips for run in runs),
        "longest_excess_s": max((run.longest_excess_s for run in runs), default=0.0),
        "longest_excess_of_any_kind_s": max((day.longest_excess_of_any_kind_s for day in days), default=0.0),
        "worst_site_day": max(
            range(len(days)), key=lambda n: (days[n].breaker_trips, days[n].longest_excess_s), default=None
        ),
        "lost_sessions": sum(run.lost_sessions for run in runs),
        "double_bills": sum(run.double_bills for run in runs),
    }
    faults = figures["breaker_trips"] + figures["lost_sessions"] + figures["double_bills"]
    return figures | {"passed": not faults and figures["longest_excess_s"] <= OVERLOAD_S}


def _run_day(guarded: bool, seed: str) -> DayFigures:
    return SiteDay(seed, guarded).run()

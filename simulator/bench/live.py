"""What the running daemon uses, and how fast it reacts."""

import asyncio
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from controller.config import parse_config
from controller.core.controller import Controller
from controller.core.memory import Memory
from controller.store.ledger import FILE_NAME, Ledger
from controller.store.records import Records
from drivers.api import Started
from simulator.bench.big_site import big_site
from simulator.bench.live_site import LiveSite, live_site
from simulator.bench.processes import usage_of
from simulator.bench.setting import Setting
from simulator.wire.modbus import MeterValues, SimulatedMeter
from simulator.wire.ocpp_charger import SimulatedStation

SETTLE_S, SCRAPES, SCRAPE_S = 10, 3, 15
LOAD_STEPS, PAST_DAYS = 100, 60
OVERLOAD, HIGHEST_SHARE, RECOVERY_S = 1.005, 0.8, 10
SHOWN_WITHIN_S = 2.5  # until cars have shown a drop, a further overload cannot be told from the last


async def footprint(setting: Setting) -> dict[str, Any]:
    _fill_ledger(setting.folder / "state", 200)
    async with live_site(setting.folder, 200, {}) as site:
        await asyncio.sleep(SETTLE_S)
        before, began_s = usage_of(site.pid), time.monotonic()
        for _ in range(SCRAPES):
            await site.metric("cycles_total")
            await asyncio.sleep(SCRAPE_S)
        after = usage_of(site.pid)
        core_share = (after.cpu_s - before.cpu_s) / (time.monotonic() - began_s)
        return {"core_share": core_share, "resident_mb": after.resident_mb, "start_to_ready_s": site.ready_s}


async def reaction(setting: Setting) -> dict[str, Any]:
    planning = {"charging": {"policy": "planner"}, "control": {"slot_s": 1.01}}  # plans drift through the cycle
    async with live_site(setting.folder, 200, planning) as site:
        await asyncio.sleep(SETTLE_S)
        main, times_ms = site.world.circuits["main"], []
        for _ in range(LOAD_STEPS):
            if main.building_a[0] > HIGHEST_SHARE * main.limit_a:
                main.building_a = (0.0, 0.0, 0.0)
                await asyncio.sleep(RECOVERY_S)
            await asyncio.sleep(SHOWN_WITHIN_S)
            times_ms.append(1000 * await _reaction_s(site))
        median_ms, p99_ms, worst_ms = map(float, np.percentile(times_ms, [50, 99, 100]))
        figures = {"load_steps": len(times_ms), "median_ms": median_ms, "p99_ms": p99_ms, "worst_ms": worst_ms}
        return figures | {"failed_plans": await site.metric("policy_failures_total")}


async def reconnection(setting: Setting) -> dict[str, Any]:
    """A charger is under control again once it holds a grant that it got on its new socket."""
    async with live_site(setting.folder, 1000, {}) as site:
        await asyncio.sleep(SETTLE_S)
        stations, waiting = site.hardware.stations.values(), set(site.hardware.stations)
        for station in stations:
            station.offline = True
        await site.until_up(0)
        began_s = time.monotonic()
        for station in stations:
            station.offline, station.on_grant = False, partial(waiting.discard, station.id)
        await site.until("every charger has a new grant", lambda: not waiting)
        back_s = time.monotonic() - began_s
        await asyncio.sleep(5)
        return {"under_control_s": back_s, "missed_cycles": await site.metric("cycles_missed_total")}


def _fill_ledger(state_dir: Path, connectors: int) -> None:
    """A bill a day at each connector, for long enough to fill all that the daemon keeps in memory."""
    first = datetime.now(UTC) - timedelta(days=PAST_DAYS + 1)
    book = Controller(parse_config(big_site(connectors)), Memory(), first, 0.0).book
    for day, number in product(range(PAST_DAYS), range(connectors)):
        at = first + timedelta(days=day, seconds=number)
        session = book.start(Started(f"CP{number}", 1, at, 0, f"driver{number}"), at)
        book.close(session, 9000, at + timedelta(hours=4), at + timedelta(hours=4))
    state_dir.mkdir()
    with closing(Ledger(state_dir / FILE_NAME)) as ledger:
        ledger.write(Records(book.unsaved))


async def _reaction_s(site: LiveSite) -> float:
    """From the meter's first answer that shows an overload, until a charger holds a lower limit."""
    meter, main = site.hardware.units["grid"][0], site.world.circuits["main"]
    assert isinstance(meter, SimulatedMeter)
    offers_a = {name: outlet.offer_a for name, outlet in site.world.outlets.items()}
    shown_s: list[float] = []
    lowered_s: list[float] = []

    def overload() -> None:
        main.building_a = (main.building_a[0] + OVERLOAD * main.limit_a - max(main.currents_a),) * 3
        site.world.add_up()

    def note_reading(values: MeterValues) -> MeterValues:
        if max(values.currents_a) > main.limit_a:
            shown_s.append(time.monotonic())
        else:  # the policy has lowered some car meanwhile
            overload()
        return values

    def note_grant(station: SimulatedStation) -> None:
        if shown_s and station.outlets[0].offer_a < offers_a[station.id]:
            lowered_s.append(time.monotonic())
        offers_a[station.id] = station.outlets[0].offer_a

    for station in site.hardware.stations.values():
        station.on_grant = partial(note_grant, station)
    overload()
    meter.distort = note_reading
    await site.until("a limit is lowered", lambda: bool(lowered_s))
    meter.distort = None
    return lowered_s[0] - shown_s[0]

"""A Modbus network and simulated devices for it."""

import asyncio
import functools
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime

import pytest

from drivers.api import Grant
from drivers.modbus.network import ModbusNetwork
from simulator.outlet import Outlet
from simulator.virtual_time import LoopClock, run_in_virtual_time
from simulator.wire.modbus import MeterValues, SimulatedCharger, SimulatedMeter, serve_modbus

TCP, GATEWAY, PTY = "tcp://127.0.0.1:0", "rtu+tcp://127.0.0.1:0", "pty://"
on_every_wire = pytest.mark.parametrize("wire", [TCP, GATEWAY, PTY])


def patient_with_a_pty(test):
    @functools.wraps(test)
    def run(**kwargs):
        uses_pty = kwargs.get("wire", PTY) == PTY
        return run_in_virtual_time(test(**kwargs), patience_s=0.01 if uses_pty else 0.0)

    return run


def now_s():
    return asyncio.get_running_loop().time()


def grant(limit_a):
    return Grant(limit_a, limit_a * 690, None, now_s())


class Box(SimulatedCharger):
    """Keeps its outlet's time itself, notes what it is asked, and can show wrong values."""

    def __init__(self, car=None, validity_s=60, model="alfen-eve", fallback_a=6):
        super().__init__(model, Outlet("A", (0, 1, 2), 32, 230, fallback_a, register_wh=1000.9), validity_s)
        self.outlet.plug(car)
        self.model, self.requests, self.overrides = model, [], {}

    def answer(self, request):
        self.requests.append(request)
        self.outlet.advance(now_s() - self.outlet.now_s)
        return super().answer(request)

    def values(self):
        return super().values() | self.overrides


def sdm630(read=lambda: (20.0, -5.0, 0.0)):
    return SimulatedMeter("eastron-sdm630", lambda: MeterValues(read(), 230, 5000, 100))


class Site:
    def __init__(self):
        self.network = ModbusNetwork(LoopClock(datetime(2025, 1, 6, tzinfo=UTC)))
        self.metered_s = []

    def charger(self, url, unit=1, connector=1, poll_s=1, model="alfen-eve"):
        return self.network.charger(f"CP{unit}", model, url, unit, connector, poll_s, 6, 4140)

    def meter(self, url, unit=1, poll_s=1, model="eastron-sdm630"):
        return self.network.meter("grid", model, url, unit, poll_s, lambda: self.metered_s.append(now_s()))

    @asynccontextmanager
    async def running(self):
        task = asyncio.create_task(self.network.run())
        try:
            await asyncio.sleep(0.5)
            yield
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task


@asynccontextmanager
async def driven(box, wire=TCP, poll_s=1):
    site = Site()
    async with serve_modbus(wire, {1: box}) as url:
        charger = site.charger(url, poll_s=poll_s, model=box.model)
        async with site.running():
            yield charger

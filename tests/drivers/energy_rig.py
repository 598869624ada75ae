"""Devices made of literal registers, and a network that talks to them over a real socket."""

import asyncio
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime

from drivers.modbus.network import ModbusNetwork
from simulator.virtual_time import LoopClock
from simulator.wire.energy import EnergyDevice
from simulator.wire.modbus import serve_modbus


class Literal(EnergyDevice):
    """Holds whatever it is given, and knows nothing of the data files."""

    def __init__(self, words):
        super().__init__("sunspec")
        self.words, self.writes = words, []
        self.script = []  # changes to its words, one before each request
        self.read_only = set()  # a write here is acknowledged and dropped

    def answer(self, request):
        if self.script:
            self.words |= self.script.pop(0)
        if request[0] != 3:
            self.writes.append(request.hex(" ", -1))
        return super().answer(request)

    def registers(self):
        return {address: word.to_bytes(2) for address, word in self.words.items()}

    def store(self, address, data):
        if address not in self.read_only:
            self.words |= {address + at // 2: int.from_bytes(data[at : at + 2]) for at in range(0, len(data), 2)}


def chain(*models, base=40000):
    """Each model is its id, its length and its words by offset. The end mark has no length after it."""
    words = [0x5375, 0x6E53]
    for model, length, points in models:
        words += [model, length, *(points.get(offset, 0) for offset in range(2, length + 2))]
    return dict(enumerate([*words, 0xFFFF], start=base))


@asynccontextmanager
async def site(devices, wire="tcp://127.0.0.1:0", **options):
    """The drivers are polled by hand, unless the test runs the network."""
    network = ModbusNetwork(LoopClock(datetime(2025, 6, 2, tzinfo=UTC)), **options)
    async with serve_modbus(wire, devices) as url:
        try:
            yield network, url
        finally:
            closing = asyncio.create_task(network.run())
            await asyncio.sleep(0)
            closing.cancel()
            with suppress(asyncio.CancelledError):
                await closing


def meter(network, url, model="sunspec", unit=1):
    return network.meter("grid", model, url, unit, 1, lambda: None)


async def polled(driver):
    assert await driver.poll()
    return driver.reading()

"""Reads and writes one unit's tables. Each request takes its own turn, so nothing here holds up a shared bus."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from drivers.clock import Clock
from drivers.modbus.energy.catalogue import Profile
from drivers.modbus.energy.points import READ_HOLDING, Sample, Unfit
from drivers.modbus.requests import WRITE_MANY, read_request, write_request
from drivers.modbus.turns import Urgency
from drivers.modbus.unit import Unit


class Link(ABC):
    IF_SILENT: ClassVar[str]  # what an installer should check
    TRIES: ClassVar[int]  # the reads that it may take to find the device

    def __init__(self, unit: Unit, profile: Profile, clock: Clock) -> None:
        self.unit, self.profile, self.clock = unit, profile, clock

    @abstractmethod
    async def read(self, name: str, urgency: Urgency = Urgency.POLL) -> Sample: ...

    @abstractmethod
    async def identity(self) -> dict[str, str]: ...

    async def write(self, seen: Sample, values: Mapping[str, float]) -> None:
        """One request, for points that follow each other, scaled as in `seen`. Stored ones are only ever changed."""
        points = [seen.table.points[name] for name in values]
        if all(point.stored for point in points) and all(seen.shows(*each) for each in values.items()):
            return
        data = b"".join(seen.encoded(*each) for each in values.items())
        async with self.unit.turn(Urgency.SETPOINT):
            await self.unit.ask(write_request(points[0].write or WRITE_MANY, seen.origin + points[0].at, data))

    async def confirm(self, name: str, values: Mapping[str, float]) -> Sample:
        seen = await self.read(name, Urgency.SETPOINT)
        for point, value in values.items():
            if not seen.shows(point, value):
                raise Unfit(f"it shows {point} = {seen.number(point)} after {value:g} was written")
        return seen

    async def _registers(self, address: int, count: int, urgency: Urgency) -> tuple[bytes, float]:
        """The data, and when it was asked for."""
        async with self.unit.turn(urgency):
            asked_s = self.clock.monotonic()
            return await self.unit.ask(read_request(READ_HOLDING, address, count)), asked_s

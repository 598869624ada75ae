"""What these drivers share: polling, commands in bounded time, and naming the cause of a failure."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Generic, TypeVar

from drivers.api import NotConfirmed
from drivers.modbus.energy.link import Link
from drivers.modbus.health import Health
from drivers.modbus.requests import ModbusFault, NoAnswer, Refused

COMMAND_S = 10.0
Reading = TypeVar("Reading")


class EnergyDriver(ABC, Generic[Reading]):
    def __init__(self, subject: str, link: Link, on_reading: Callable[[], None] = lambda: None) -> None:
        self._link, self._on_reading = link, on_reading
        self._health = Health(f"Reading {subject} ({link.unit})")
        self._reading: Reading | None = None
        self._busy = asyncio.Lock()  # so that no poll sees half of a command

    @abstractmethod
    async def _read(self) -> Reading: ...

    @abstractmethod
    async def _doubt(self, reading: Reading) -> str | None:
        """What is wrong with a device that answers."""

    def reading(self) -> Reading | None:
        return self._reading

    async def poll(self) -> bool:
        """Whether there is a new reading."""
        try:
            async with self._busy:
                self._reading = await self._read()
        except ModbusFault as fault:
            self._health.fails(fault)  # the last reading stays, and its age tells
            return False
        self._health.works()
        self._on_reading()
        return True

    async def identity(self) -> dict[str, str]:
        return await self._link.identity()

    async def diagnose(self) -> str | None:
        """The likely cause of a failure, or None if all is well."""
        silence = None
        for _ in range(self._link.TRIES):
            try:
                async with self._busy:
                    return await self._doubt(await self._read())
            except NoAnswer as fault:
                silence = silence or f"{fault}; check the url, and that {self._link.IF_SILENT}"
            except Refused as fault:
                return f"it answers with {fault}: the model or the unit id is probably wrong"
            except ModbusFault as fault:
                return str(fault)
        return silence

    @asynccontextmanager
    async def _command(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(COMMAND_S), self._busy:
                yield
        except ModbusFault as fault:
            raise NotConfirmed(str(fault)) from fault
        except TimeoutError:
            raise NotConfirmed(f"not done within {COMMAND_S:g} s") from None

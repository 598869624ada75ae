"""Finds a SunSpec device's models by walking their chain, and reads them wherever they are."""

import asyncio
from collections import deque
from contextlib import suppress

from drivers.clock import Clock
from drivers.modbus.energy.catalogue import Profile, tables
from drivers.modbus.energy.link import Link
from drivers.modbus.energy.points import Sample, Unfit
from drivers.modbus.requests import ExceptionCode, NoAnswer, Refused
from drivers.modbus.turns import Urgency
from drivers.modbus.unit import Unit

MARKER, END = b"SunS", 0xFFFF
BASES = (40000, 0, 50000)
HEADER = 2  # ID and length
MOST_MODELS, ADDRESSES = 64, 0x10000
SEARCH_AGAIN_S = 30.0  # for a model that is missing: a device that is starting may show only some
COMMON = {"maker": "Mn", "model": "Md", "version": "Vr", "serial": "SN"}


class SunSpecLink(Link):
    IF_SILENT = "Modbus is switched on and has no other client"
    TRIES = len(BASES)

    def __init__(self, unit: Unit, profile: Profile, clock: Clock) -> None:
        super().__init__(unit, profile, clock)
        self._bases = deque(BASES)
        self._places: dict[str, tuple[int, int]] = {}  # each model's address and length
        self._searched_s = 0.0
        self._searching = asyncio.Lock()
        self._factors: dict[str, list[bytes]] = {}

    async def has(self, model: str) -> bool:
        async with self._searching:
            overdue = model not in self._places and self.clock.monotonic() > self._searched_s + SEARCH_AGAIN_S
            if overdue or not self._places:
                self._places, self._searched_s = await self._walk(await self._base()), self.clock.monotonic()
            return model in self._places

    async def first_of(self, *models: str) -> str:
        for model in sorted(models, key=lambda model: model not in self._places):  # a known one needs no search
            if await self.has(model):
                return model
        raise Unfit(
            f"it has no SunSpec model {' or '.join(models)}, only {', '.join(self._places) or 'an empty list'}: "
            "check the unit id, and the device's choice between integer and float models"
        )

    async def identity(self) -> dict[str, str]:
        common = await self.read("1")
        told = {key: common.text(point) for key, point in COMMON.items() if common.text(point)}
        return told | {"SunSpec models": " ".join(self._places)}

    async def read(self, name: str, urgency: Urgency = Urgency.POLL) -> Sample:
        earlier = await self._read_once(name, urgency)
        if not (self.profile.read_twice and earlier.factors):
            return earlier
        for _ in range(2):
            later = await self._read_once(name, urgency)
            if later.factors == earlier.factors:
                # A torn answer lies next to a change of factor, so take the one with a like answer on either side.
                steady = self._factors.get(name) == later.factors
                self._factors[name] = later.factors
                return earlier if steady else later
            self._factors.pop(name, None)
            earlier = later
        raise Unfit("its scale factors change from one read to the next")

    async def _read_once(self, model: str, urgency: Urgency) -> Sample:
        await self.first_of(model)
        address, length = self._places[model]
        table = tables("sunspec")[model]
        try:
            data, at_s = await self._registers(address, min(table.end, HEADER + length), urgency)
        except Refused as refusal:
            if refusal.code == ExceptionCode.ILLEGAL_ADDRESS:
                self._places = {}
            raise
        if data[: 2 * HEADER] != int(model).to_bytes(2) + length.to_bytes(2):
            self._places = {}
            raise Unfit(f"model {model} has moved, as after a firmware update")
        return Sample(table, address, 0, data, at_s, self.profile.float_order)

    async def _base(self) -> int:
        for _ in BASES:
            try:
                with suppress(Refused):
                    if (await self._registers(self._bases[0], 2, Urgency.POLL))[0] == MARKER:
                        return self._bases[0]
            except NoAnswer:  # some are silent at a wrong address; one timeout in a poll is enough for a shared bus
                self._bases.rotate(-1)
                raise
            self._bases.rotate(-1)
        raise Unfit("it has no SunSpec marker at 40000, 0 or 50000: check the model and unit id, and switch SunSpec on")

    async def _walk(self, base: int) -> dict[str, tuple[int, int]]:
        places: dict[str, tuple[int, int]] = {}
        address = base + 2
        for _ in range(MOST_MODELS):
            # One register at a time, since some devices have no length after the end mark.
            if (model := await self._word(address)) in (None, 0, END):
                break
            length = await self._word(address + 1)
            if length is None or address + HEADER + length > ADDRESSES:
                break
            places.setdefault(str(model), (address, length))
            address += HEADER + length
        return places

    async def _word(self, address: int) -> int | None:
        """None beyond the device's last register."""
        try:
            return int.from_bytes((await self._registers(address, 1, Urgency.POLL))[0]) if address < ADDRESSES else None
        except Refused as refusal:
            if refusal.code != ExceptionCode.ILLEGAL_ADDRESS:
                raise
            return None

"""Reads some of a device's quantities, and learns which requests this variant of it refuses."""

import logging
from collections.abc import Awaitable, Callable, Collection

from drivers.clock import Clock
from drivers.modbus.maps import Block, DeviceMap, Quantity
from drivers.modbus.registers import BlockCodec, Value, as_text
from drivers.modbus.requests import ExceptionCode, Refused, Request, WrongModel, read_request

Ask = Callable[[Request], Awaitable[bytes]]
UNSUPPORTED = (ExceptionCode.ILLEGAL_FUNCTION, ExceptionCode.ILLEGAL_ADDRESS, ExceptionCode.ILLEGAL_VALUE)
RELEARN_S = 600.0  # it may have refused only while it was starting

log = logging.getLogger("drivers.modbus")


class Reader:
    def __init__(self, subject: str, device: DeviceMap, blocks: list[Block], clock: Clock) -> None:
        self._subject, self._device, self._clock = subject, device, clock
        self._whole = self._parts = [BlockCodec(device, block) for block in blocks]
        self._learned_s = clock.monotonic()
        self._unsupported: set[Quantity] = set()
        self.currents_asked_s: float | None = None

    async def read(self, ask: Ask, needed: Collection[Quantity] = ()) -> dict[Quantity, Value]:
        """A refused block is split, and a refused point left out. Raises Refused if that is one of those `needed`."""
        if self._clock.monotonic() > self._learned_s + RELEARN_S:
            self._parts, self._learned_s = self._whole, self._clock.monotonic()
        values: dict[Quantity, Value] = {}
        waiting, answered = list(self._parts), []
        while waiting:
            part = waiting.pop(0)
            if Quantity.CURRENT_L1_A in part.block.points:
                self.currents_asked_s = self._clock.monotonic()
            try:
                values |= part.decode(await ask(read_request(part.function, part.address, part.count)))
                answered.append(part)
            except Refused as refusal:
                names = part.block.in_order
                if refusal.code not in UNSUPPORTED or (len(names) == 1 and names[0] in needed):
                    raise
                if half := len(names) // 2:
                    waiting[:0] = (BlockCodec(self._device, part.block.part(x)) for x in (names[:half], names[half:]))
                elif names[0] not in self._unsupported:
                    self._unsupported.add(names[0])
                    log.info("%s does not have %s", self._subject, names[0])
        if answered:
            self._parts = answered
        return values


async def check_model(device: DeviceMap, ask: Ask, clock: Clock) -> None:
    """The map of another variant can give numbers that look right. A device that will not tell passes."""
    if device.model is None or not device.check_model:
        return
    shown = (await Reader(device.title, device, device.requests([Quantity.MODEL]), clock).read(ask)).get(Quantity.MODEL)
    if shown is not None and not device.model.pattern.fullmatch(as_text(shown)):
        raise WrongModel(f"its model code is {as_text(shown)!r}, which is not that of the {device.title}")

"""Keeps a charger's watchdog and failsafe as the config has them."""

import math
from contextlib import suppress

from drivers.clock import Clock
from drivers.modbus.maps import DeviceMap, Quantity
from drivers.modbus.maps.points import SAFEGUARDS
from drivers.modbus.reader import Reader
from drivers.modbus.registers import Values, number, written
from drivers.modbus.requests import Refused
from drivers.modbus.turns import Urgency
from drivers.modbus.unit import Unit

CHECK_S = 30.0  # a quick reboot can pass unnoticed between two polls


class Safeguards:
    def __init__(self, name: str, unit: Unit, device: DeviceMap, failsafe_a: float, clock: Clock) -> None:
        self._unit, self._device, self._clock, self._configured_a = unit, device, clock, failsafe_a
        self._reader = Reader(f"Charger {name}", device, device.requests(SAFEGUARDS), clock)
        # The failsafe comes first, so that the watchdog never guards an old one.
        wanted = {Quantity.FAILSAFE_A: failsafe_a, Quantity.WATCHDOG_S: device.watchdog_s}
        self._writes = {
            name: written(device, device.writes[name], value) for name, value in wanted.items() if name in device.writes
        }
        self._setup = [written(device, write, write.value or 0.0)[0] for write in device.setup]
        self._checked_s: float | None = None
        self.failsafe_a: float | None = None  # what it is known to fall back to
        self.problem: str | None = None

    def doubt(self) -> None:
        self._checked_s = None

    async def keep(self, polled: Values) -> bool:
        """Whether they had to be written, in which case the setpoint is probably lost too."""
        if self._checked_s is not None and self._clock.monotonic() < self._checked_s + CHECK_S:
            if self._is_complete(polled):
                self._judge(polled)
            return False
        shown = {} if self._checked_s is None else await self._read(polled)
        # Only what differs: writing the timeout again could keep a grant alive that nobody renews.
        mends = [request for name, (request, value) in self._writes.items() if not _holds(shown, name, value)]
        if mends or self._checked_s is None:
            for request in (*self._setup, *mends):
                with suppress(Refused):  # reading back tells
                    async with self._unit.turn(Urgency.SETPOINT):
                        await self._unit.ask(request)
            shown = await self._read({} if mends else polled)
        self._checked_s = self._clock.monotonic()
        self._judge(shown)
        return bool(mends) and all(_holds(shown, name, value) for name, (_, value) in self._writes.items())

    def _is_complete(self, values: Values) -> bool:
        return all(name in values for name in SAFEGUARDS if self._device.reads(name))

    async def _read(self, polled: Values) -> Values:
        return polled if self._is_complete(polled) else await self._reader.read(self._unit.ask_in_turn)

    def _judge(self, shown: Values) -> None:
        device, failsafe_a = self._device, number(shown, Quantity.FAILSAFE_A)
        if failsafe_a is None and device.failsafe_is_set:
            failsafe_a = self._configured_a
        self.failsafe_a, self.problem = None, None
        if (
            device.reads(Quantity.WATCHDOG_S)
            and not 0 < (number(shown, Quantity.WATCHDOG_S) or 0) <= device.watchdog_s + 1e-3
        ):
            self.problem = (
                f"its watchdog is off or longer than {device.watchdog_s:g} s, so it is budgeted at its maximum"
            )
        elif failsafe_a is None or failsafe_a < 0:
            self.problem = (
                "it shows no failsafe, so it is budgeted at its maximum: "
                "set one on the device, then use settings = { failsafe_is_set = true }"
            )
        else:
            self.failsafe_a = failsafe_a


def _holds(shown: Values, name: Quantity, value: float) -> bool:
    return (held := number(shown, name)) is not None and math.isclose(held, value, abs_tol=1e-3)

"""A charger's setpoint, and whether the device still holds the one that we gave it."""

import asyncio
import math

from drivers.api import Confirmation, Grant, NotConfirmed
from drivers.clock import Clock
from drivers.modbus.connection import Connection
from drivers.modbus.maps import DeviceMap, Quantity, State
from drivers.modbus.maps.points import READ_BACK
from drivers.modbus.reader import Reader
from drivers.modbus.registers import Values, number, written
from drivers.modbus.requests import ModbusFault, Request
from drivers.modbus.turns import Urgency
from drivers.modbus.unit import Unit

CONFIRM_S = 5.0  # with the wait for the bus
TOLERANCE = {Quantity.SETPOINT_A: 0.1, Quantity.SETPOINT_W: 100.0}  # a device may round what it is given
STOPPING_S = 15.0


class Setpoint:
    def __init__(self, name: str, unit: Unit, device: DeviceMap, failsafe: Grant, clock: Clock) -> None:
        assert device.watchdog is not None  # the map's schema sees to it
        self._unit, self._device, self._watchdog, self._clock = unit, device, device.watchdog, clock
        self._failsafe = failsafe
        self._write = device.writes[device.setpoint]
        self._read_back = Reader(f"Charger {name}", device, device.requests(READ_BACK), clock)
        self._confirmation: Confirmation | None = None
        self._confirmed_over: Connection | None = None
        self._fed_s = -math.inf
        self._lease_ends_s = clock.monotonic() + device.watchdog_s  # at first, that of the last run's grant
        self.validity_s: float | None = None  # as the device tells it

    @property
    def confirmation(self) -> Confirmation | None:
        return self._confirmation if self._confirmed_over is not None and self._confirmed_over.is_open else None

    async def write(self, grant: Grant) -> None:
        if not (0 <= grant.limit_a < math.inf and 0 <= grant.limit_w < math.inf):
            raise NotConfirmed(f"{grant.limit_a} A is not a limit")
        try:
            async with asyncio.timeout(CONFIRM_S), self._unit.turn(Urgency.SETPOINT):
                held = self.confirmation
                self.forget()
                self._lease_ends_s = self._clock.monotonic() + self._watchdog.timeout_s
                for request in self._requests(grant, held):
                    await self._unit.ask(request)
                await self._feed(surely=held is None)
                asked_s = self._clock.monotonic()
                values = await self._read_back.read(self._unit.ask)
        except (ModbusFault, TimeoutError) as fault:
            self.forget()
            raise NotConfirmed(str(fault) or f"no confirmation within {CONFIRM_S:g} s") from fault
        if objection := self._objection(grant, values):
            raise NotConfirmed(objection)
        self._confirmation = Confirmation(grant, self._clock.monotonic(), asked_s + self._holds_s(grant, values))
        self._confirmed_over = self._unit.bus.connection

    async def lapse_if_due(self) -> None:
        """Where polling feeds the watchdog, it would keep a grant alive for ever. So we end that grant ourselves."""
        if not self._watchdog.fed_by_reads or self._clock.monotonic() < self._lease_ends_s:
            return
        # Ahead of any read, since a device that we cannot hear may still hear us.
        async with self._unit.turn(Urgency.SETPOINT, writes_first=True):
            if self._clock.monotonic() >= self._lease_ends_s:
                self.forget()
                for request in self._requests(self._failsafe, None):
                    await self._unit.ask(request)
                self._lease_ends_s = self._clock.monotonic() + self._watchdog.timeout_s  # a reboot would undo it

    def review(self, held: Confirmation | None, values: Values) -> bool:
        """Whether values, read while `held` stood, show that it is lost. It is then dropped."""
        if held is None or held is not self._confirmation:
            return False
        if math.isfinite(held.until_s):
            stands = not self._objection(held.grant, values)
        else:  # a lapse changes nothing, for as long as the failsafe is the same
            lapsed = values.get(Quantity.SETPOINT_LEFT_S) == 0
            stands = _is_failsafe(held.grant, values) and (lapsed or not self._objection(held.grant, values))
        if self._switches_off(held.grant) and self._clock.monotonic() > held.at_s + STOPPING_S:
            stands = self._device.state_of(values.get(Quantity.STATE)) is not State.CHARGING
        if not stands:
            self.forget()
        return not stands

    def forget(self) -> None:
        self._confirmation = None

    def _wanted(self, grant: Grant) -> float:
        """0 for a pause, and less for a discharge."""
        if grant.discharge_w and not grant.limit_a and self._device.is_bidirectional:
            return -grant.discharge_w
        wanted = grant.limit_w if self._device.setpoint is Quantity.SETPOINT_W else grant.limit_a
        return wanted if grant.limit_a and wanted >= self._write.least else 0.0

    def _switches_off(self, grant: Grant) -> bool:
        return Quantity.ENABLE in self._device.writes and not self._wanted(grant)

    def _setting(self, grant: Grant) -> tuple[Request, float]:
        return written(self._device, self._write, self._wanted(grant) or self._write.pause)

    def _requests(self, grant: Grant, held: Confirmation | None) -> list[Request]:
        enable = self._device.writes.get(Quantity.ENABLE)
        if enable and self._switches_off(grant):
            return [written(self._device, enable, 0)[0]]
        if enable and (held is None or self._switches_off(held.grant)):
            return [self._setting(grant)[0], written(self._device, enable, 1)[0]]
        return [self._setting(grant)[0]]

    async def _feed(self, surely: bool) -> None:
        timeout_s, now_s = self._watchdog.timeout_s, self._clock.monotonic()
        if self._watchdog.rewrite and (surely or now_s >= self._fed_s + timeout_s / 4):
            await self._unit.ask(written(self._device, self._device.writes[Quantity.WATCHDOG_S], timeout_s)[0])
            self._fed_s = now_s

    def _holds_s(self, grant: Grant, values: Values) -> float:
        """At the longest."""
        if (left_s := number(values, Quantity.SETPOINT_LEFT_S)) is not None:
            self.validity_s = left_s
            return math.inf if _is_failsafe(grant, values) else left_s
        # The last poll that it hears may come just before we would have ended the grant.
        return self._watchdog.timeout_s * (2 if self._watchdog.fed_by_reads else 1)

    def _objection(self, grant: Grant, values: Values) -> str | None:
        if self._switches_off(grant):
            return None  # the switch cannot be read; the state tells in time
        name, (_, expected) = self._device.setpoint, self._setting(grant)
        held, offer_a, unit = number(values, name), number(values, Quantity.OFFER_A), name[-1].upper()
        if held is None:  # the limit in force may be lower, for the cable's sake
            if offer_a is None or self._device.reads(Quantity.SETPOINT_LEFT_S):
                return "it shows no setpoint"
            held = max(offer_a, expected)
        if abs(held - expected) > TOLERANCE[name]:
            return f"it holds {held:g} {unit} instead of {expected:g} {unit}"
        if self._device.reads(Quantity.SETPOINT_LEFT_S) and not number(values, Quantity.SETPOINT_LEFT_S):
            return "its setpoint has no validity time"
        # No source says whether a setpoint counts as used while there is no car.
        vacant = self._device.state_of(values.get(Quantity.STATE)) is State.VACANT
        if values.get(Quantity.SETPOINT_USED) == 0 and not vacant:
            return "it ignores its setpoint: allow control over Modbus in its settings"
        return None


def _is_failsafe(grant: Grant, values: Values) -> bool:
    failsafe_a = number(values, Quantity.FAILSAFE_A)
    return failsafe_a is not None and math.isclose(failsafe_a, grant.limit_a, abs_tol=1e-3)

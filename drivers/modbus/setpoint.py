"""A charger's current setpoint, and whether the device still holds the one that we gave it."""

import asyncio
import math

from drivers.api import Confirmation, Grant, NotConfirmed
from drivers.clock import Clock
from drivers.modbus.connection import Connection
from drivers.modbus.maps import Quantity, State
from drivers.modbus.registers import BlockCodec, PointCodec, Values, number
from drivers.modbus.requests import ModbusFault, write_request
from drivers.modbus.turns import Urgency
from drivers.modbus.unit import Unit

CONFIRM_S = 5.0  # with the wait for the bus
TOLERANCE_A = 0.1  # a device may round what it is given


class Setpoint:
    def __init__(self, unit: Unit, clock: Clock) -> None:
        self._unit, self._clock = unit, clock
        block = unit.device.block_of(Quantity.SETPOINT_A)
        self._point = block.points[Quantity.SETPOINT_A]
        self._codec = PointCodec(unit.device, self._point)
        self.block = BlockCodec(unit.device, block)
        self._confirmation: Confirmation | None = None
        self._confirmed_over: Connection | None = None

    @property
    def confirmation(self) -> Confirmation | None:
        return self._confirmation if self._confirmed_over is not None and self._confirmed_over.is_open else None

    async def write(self, grant: Grant) -> None:
        if not 0 <= grant.limit_a < math.inf:
            raise NotConfirmed(f"{grant.limit_a} A is not a limit")
        assert self._point.write is not None  # the map's schema sees to it
        request = write_request(self._point.write, self._point.address, self._codec.encode(grant.limit_a))
        try:
            async with asyncio.timeout(CONFIRM_S), self._unit.turn(Urgency.SETPOINT):
                self.forget()
                await self._unit.ask(request)
                asked_s = self._clock.monotonic()
                values = await self._unit.read(self.block)
        except (ModbusFault, TimeoutError) as fault:
            self.forget()
            raise NotConfirmed(str(fault) or f"no confirmation within {CONFIRM_S:g} s") from fault
        if objection := self._objection(grant, values):
            raise NotConfirmed(objection)
        left_s = math.inf if _is_failsafe(grant, values) else float(values[Quantity.SETPOINT_LEFT_S])
        self._confirmation = Confirmation(grant, self._clock.monotonic(), asked_s + left_s)
        self._confirmed_over = self._unit.bus.connection

    def review(self, values: Values) -> None:
        """Drop the confirmation unless these values of `block`, read in the present turn, bear it out."""
        held = self._confirmation
        if held is None:
            return
        if math.isfinite(held.until_s):
            stands = not self._objection(held.grant, values)
        else:  # a lapse changes nothing, for as long as the failsafe is the same
            lapsed = values.get(Quantity.SETPOINT_LEFT_S) == 0
            stands = _is_failsafe(held.grant, values) and (lapsed or not self._objection(held.grant, values))
        if not stands:
            self.forget()

    def forget(self) -> None:
        self._confirmation = None

    def _objection(self, grant: Grant, values: Values) -> str | None:
        held_a = number(values, Quantity.SETPOINT_A)
        if held_a is None:
            return "it shows no setpoint"
        if abs(held_a - grant.limit_a) > TOLERANCE_A:
            return f"it holds {held_a:g} A instead of {grant.limit_a:g} A"
        if not number(values, Quantity.SETPOINT_LEFT_S):
            return "its setpoint has no validity time"
        # No source says whether a setpoint counts as used while there is no car.
        vacant = values.get(Quantity.STATE) in self._unit.device.states[State.VACANT]
        if values.get(Quantity.SETPOINT_USED) == 0 and not vacant:
            return "it ignores its setpoint: allow control over Modbus in its settings"
        return None


def _is_failsafe(grant: Grant, values: Values) -> bool:
    failsafe_a = number(values, Quantity.FAILSAFE_A)
    return failsafe_a is not None and math.isclose(failsafe_a, grant.limit_a, abs_tol=1e-3)

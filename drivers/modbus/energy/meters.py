"""A SunSpec meter, and the grid readings of a Victron GX."""

import math
from collections.abc import Callable

from drivers.api import Measurement
from drivers.modbus.energy.driver import EnergyDriver
from drivers.modbus.energy.link import Link
from drivers.modbus.energy.sunspec_link import SunSpecLink
from drivers.modbus.energy.victron_link import grid_powers_w
from drivers.modbus.turns import Urgency

MOST_A, LEAST_A = 20_000.0, 1e-9  # floats in the wrong order come out huge or tiny


class SunSpecMeter(EnergyDriver[Measurement]):
    _link: SunSpecLink

    async def _read(self) -> Measurement:
        seen = await self._link.read(await self._link.first_of("203", "213"), Urgency.METER)
        sign = 1 if self._link.profile.meter_positive == "import" else -1
        # A current takes its sign from its phase's power. Without that it counts as import, the worse case.
        currents_a = [
            -abs(current_a) if sign * (seen.number(f"Wph{phase}") or 0) < 0 else abs(current_a)
            for phase in "ABC"
            if (current_a := seen.number(f"Aph{phase}")) is not None
        ]
        power_w = seen.number("W")
        return Measurement(
            seen.at_s,
            (currents_a[0], currents_a[1], currents_a[2]) if len(currents_a) == 3 else None,
            None if power_w is None else sign * power_w / 1000,
        )

    async def _doubt(self, reading: Measurement) -> str | None:
        if reading.currents_a is None:
            return "it marks a phase current as not available: check that its meter is connected"
        if any(current_a and not LEAST_A < abs(current_a) < MOST_A for current_a in reading.currents_a):
            return "its currents are absurd, so the word order is probably wrong: swap sunspec and sunspec-low-first"
        return None


class VictronMeter(EnergyDriver[Measurement]):
    """The GX tells only active power, so its currents are estimates."""

    def __init__(self, subject: str, link: Link, on_reading: Callable[[], None], voltage_v: float) -> None:
        super().__init__(subject, link, on_reading)
        self._voltage_v = voltage_v

    async def _read(self) -> Measurement:
        seen = await self._link.read("grid", Urgency.METER)
        if (powers_w := grid_powers_w(seen)) is None:
            return Measurement(seen.at_s, None, None)
        first_w, second_w, third_w = powers_w
        currents_a = (first_w / self._voltage_v, second_w / self._voltage_v, third_w / self._voltage_v)
        return Measurement(seen.at_s, currents_a, math.fsum(powers_w) / 1000)

    async def _doubt(self, reading: Measurement) -> str | None:
        return "it shows no grid power: check the GX's grid meter" if reading.currents_a is None else None

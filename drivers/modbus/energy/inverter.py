"""A SunSpec inverter: model 103 measures, and model 123 curtails."""

import math
from dataclasses import replace

from drivers.energy import InverterReading
from drivers.modbus.energy.counter import HEADROOM, LifetimeCounter
from drivers.modbus.energy.driver import EnergyDriver
from drivers.modbus.energy.points import Sample
from drivers.modbus.energy.sunspec_link import SunSpecLink
from drivers.modbus.turns import Urgency

MEASURES, CONTROLS = "103", "123"
FAULT = 7


class SunSpecInverter(EnergyDriver[InverterReading]):
    _link: SunSpecLink

    def __init__(self, subject: str, link: SunSpecLink, rated_kw: float) -> None:
        super().__init__(subject, link)
        self._rated_kw = rated_kw
        self._counter = LifetimeCounter(rated_kw)
        self._lasting: dict[str, float] | None = None  # the last command that got through whole, unless it lapses

    async def curtail(self, limit_kw: float | None, lapses: bool) -> None:
        if limit_kw is not None and not 0 <= limit_kw < math.inf:
            raise ValueError(f"an inverter cannot be limited to {limit_kw} kW")
        async with self._command():
            seen = await self._link.read(CONTROLS, Urgency.SETPOINT)
            wanted: dict[str, float] = {"WMaxLim_Ena": 0}
            if limit_kw is not None:
                # The timers go first, so that a lasting limit never runs on the timeout of an earlier one.
                timers = {"WMaxLimPct_WinTms": 0, "WMaxLimPct_RvrtTms": self._link.profile.lapse_s if lapses else 0}
                wanted = {name: value for name, value in timers.items() if seen.number(name) is not None}
                wanted |= {"WMaxLimPct": min(100.0, 100 * limit_kw / self._rated_kw), "WMaxLim_Ena": 1}
            if wanted != self._lasting or not all(seen.shows(*each) for each in wanted.items()):
                self._lasting = None
                for name, value in wanted.items():
                    await self._link.write(seen, {name: value})
                seen = await self._link.confirm(CONTROLS, wanted)
                self._lasting = None if wanted.get("WMaxLimPct_RvrtTms") else wanted
            if self._reading is not None:
                self._reading = replace(self._reading, limit_kw=self._limit_kw(seen))

    async def _read(self) -> InverterReading:
        seen = await self._link.read(MEASURES)
        limit_kw = self._limit_kw(await self._link.read(CONTROLS)) if await self._link.has(CONTROLS) else None
        power_w = seen.number("W")
        power_kw = None if power_w is None or abs(power_w) > 1000 * HEADROOM * self._rated_kw else power_w / 1000
        return InverterReading(seen.at_s, power_kw, limit_kw, self._counter.take(seen.number("WH"), seen.at_s))

    async def _doubt(self, reading: InverterReading) -> str | None:
        seen = await self._link.read(MEASURES)
        if seen.number("St") == FAULT:
            return "it reports a fault"
        if reading.power_kw is None and (power_w := seen.number("W")):
            return f"it shows {power_w / 1000:g} kW, far above its rating: check max_kw"
        return None if await self._link.has(CONTROLS) else "it has no model 123, so it cannot be curtailed"

    def _limit_kw(self, controls: Sample) -> float | None:
        percent = controls.number("WMaxLimPct")
        return None if percent is None or controls.number("WMaxLim_Ena") != 1 else self._rated_kw * percent / 100

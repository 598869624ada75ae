"""A SunSpec battery: model 124 controls, and model 802 measures."""

from collections.abc import Mapping
from typing import ClassVar

from drivers.energy import BatteryReading, SavedSettings
from drivers.modbus.energy.battery import BatteryDriver
from drivers.modbus.energy.points import Sample, Unfit
from drivers.modbus.energy.sunspec_link import SunSpecLink
from drivers.modbus.requests import ExceptionCode, Refused

CONTROLS, MEASURES = "124", "802"
TIMER, MODE, FROM_GRID, RATES = "InOutWRte_RvrtTms", "StorCtl_Mod", "ChaGriSet", ("OutWRte", "InWRte")
BOTH_LIMITS = 3


class SunSpecBattery(BatteryDriver):
    SETTINGS_TABLE = CONTROLS
    SETTINGS: ClassVar[Mapping[str, tuple[float, float]]] = {
        **dict.fromkeys(RATES, (-100, 100)),
        TIMER: (0, 0xFFFE),
        FROM_GRID: (0, 1),
        MODE: (0, BOTH_LIMITS),
    }
    NEEDED = (MODE, *RATES)
    _link: SunSpecLink
    _shows_timer = _rejects_timer = False

    @property
    def has_watchdog(self) -> bool:
        return self._shows_timer and not self._rejects_timer

    async def _settings(self) -> Sample:
        seen = await super()._settings()
        self._shows_timer = seen.number(TIMER) is not None
        return seen

    async def _read(self) -> BatteryReading:
        controls = await self._settings()
        if not await self._link.has(MEASURES):
            return self._reading_of(controls.at_s, controls.number("ChaState"), None)
        seen = await self._link.read(MEASURES)
        soc, power_w = seen.number("SoC"), seen.number("W")
        if power_w and self._link.profile.battery_positive == "discharging":
            power_w = -power_w
        return self._reading_of(seen.at_s, controls.number("ChaState") if soc is None else soc, power_w)

    async def _doubt(self, reading: BatteryReading) -> str | None:
        if not await self._link.has(MEASURES):
            return "it has no model 802, so its power is unknown"
        return await super()._doubt(reading)

    async def _check_is_free(self, settings: Sample) -> None:
        if not self.saved_settings:
            raise Unfit(f"one of {', '.join(self.NEEDED)} is not valid, so it could not be handed back")

    async def _set(self, settings: Sample, power_kw: float) -> None:
        if self.has_watchdog:
            await self._set_timer(settings)
        full_w = settings.number("WChaMax") or 1000 * self._rated_kw
        percent = max(-100.0, min(100.0, 100_000 * power_kw / full_w))
        # A negative limit on one direction forces the other, so the two together leave one power.
        rates = {"OutWRte": -percent, "InWRte": percent}
        grid = {FROM_GRID: 1.0} if power_kw > 0 and settings.number(FROM_GRID) is not None else {}
        for values in filter(None, (grid, rates, {MODE: float(BOTH_LIMITS)})):
            await self._link.write(settings, values)
        await self._link.confirm(CONTROLS, grid | rates | {MODE: BOTH_LIMITS})

    async def _set_timer(self, settings: Sample) -> None:
        """A rejection fails this one setpoint, whose sender counted on a watchdog."""
        wanted = {TIMER: self._link.profile.lapse_s}
        if settings.shows(TIMER, wanted[TIMER]):
            return
        try:
            await self._link.write(settings, wanted)
        except Refused as refusal:
            if refusal.code == ExceptionCode.DEVICE_BUSY:
                raise
        if not (await self._link.read(CONTROLS)).shows(TIMER, wanted[TIMER]):
            self._rejects_timer = True
            raise Unfit("it takes no timeout, so it has no watchdog")

    async def _restore(self, settings: Sample, saved: SavedSettings) -> None:
        # The rates go first: if the link is lost after the timer has gone, nothing is being forced.
        for names in (RATES, (TIMER,), (FROM_GRID,), (MODE,)):
            values = {name: saved[name] for name in names if name in saved}
            if not all(settings.shows(*each) for each in values.items()):
                await self._link.write(settings, values)
        await self._link.confirm(CONTROLS, saved)

"""A battery behind a Victron GX: steered by the grid setpoint, or directly in ESS mode 3."""

from collections.abc import Mapping
from typing import ClassVar

from drivers.energy import BatteryReading, SavedSettings
from drivers.modbus.energy.battery import BatteryDriver
from drivers.modbus.energy.link import Link
from drivers.modbus.energy.points import Sample, Unfit
from drivers.modbus.energy.victron_link import grid_powers_w
from drivers.modbus.requests import ExceptionCode, NoAnswer, Refused
from drivers.modbus.turns import Urgency

MODE, EXTERNAL_CONTROL = "ess_mode", 3
NO_OVERRIDE = 0


class VictronBattery(BatteryDriver):
    SETTINGS_TABLE = "ess"
    SETTINGS: ClassVar[Mapping[str, tuple[float, float]]] = {MODE: (1, EXTERNAL_CONTROL)}
    NEEDED = (MODE,)

    def __init__(
        self, subject: str, link: Link, rated_kw: float, saved_settings: SavedSettings | None, vebus: Link | None
    ) -> None:
        super().__init__(subject, link, rated_kw, saved_settings)
        self._vebus = vebus

    @property
    def has_watchdog(self) -> bool:
        return self._vebus is not None

    async def _read(self) -> BatteryReading:
        if not self._in_control:
            await self._settings()
        seen = await self._link.read("battery")
        return self._reading_of(seen.at_s, seen.number("soc_percent"), seen.number("power_w"))

    async def _doubt(self, reading: BatteryReading) -> str | None:
        await self._check_is_free(await self._settings())
        if self._vebus is None:
            await self._override()
        else:
            try:
                await self._vebus.read(f"vebus_l{self._link.profile.vebus_phases}")
            except (NoAnswer, Refused) as fault:
                return f"its inverter gives {fault}; check vebus_unit and vebus_phases"
        return await super()._doubt(reading)

    async def _set(self, settings: Sample, power_kw: float) -> None:
        if self._vebus is None:
            await self._set_override(await self._grid_setpoint_w(1000 * power_kw))
            return
        # The setpoints go first, so that a wrong VE.Bus unit leaves the GX in its own mode.
        await self._set_vebus(self._vebus, 1000 * power_kw)
        if not settings.shows(MODE, EXTERNAL_CONTROL):
            await self._set_mode(settings, EXTERNAL_CONTROL)
            await self._set_vebus(self._vebus, 1000 * power_kw)  # until now the GX wrote its own over them

    async def _restore(self, settings: Sample, saved: SavedSettings) -> None:
        if self._vebus is None:
            await self._set_override(NO_OVERRIDE)
            return
        if settings.shows(MODE, EXTERNAL_CONTROL):  # any other mode is its owner's later choice
            await self._set_mode(settings, saved[MODE])
        if saved[MODE] == EXTERNAL_CONTROL:
            await self._set_vebus(self._vebus, 0)

    async def _check_is_free(self, settings: Sample) -> None:
        if not self.saved_settings:
            raise Unfit("it shows no ESS mode: install the ESS assistant")
        if self._vebus is None and settings.shows(MODE, EXTERNAL_CONTROL):
            raise Unfit("in ESS mode 3 it ignores the grid setpoint: choose mode 1 or 2, or set vebus_unit")
        dynamic = await self._optional("dynamic_ess")
        if dynamic is not None and dynamic.number("dynamic_mode") == 1:
            raise Unfit("Dynamic ESS is steering it: switch that off")

    async def _grid_setpoint_w(self, target_w: float) -> int:
        phases_w = grid_powers_w(await self._link.read("grid", Urgency.SETPOINT))
        battery_w = (await self._link.read("battery", Urgency.SETPOINT)).number("power_w")
        if battery_w is None or phases_w is None:
            raise Unfit("it shows no grid or battery power to work out a setpoint from")
        return round(sum(phases_w) + target_w - battery_w) or -1  # 0 would hand control back

    async def _override(self) -> Sample:
        if (seen := await self._optional("override")) is None:
            raise Unfit("it has no volatile grid setpoint: update to Venus 3.50 or later, or set vebus_unit")
        return seen

    async def _optional(self, table: str) -> Sample | None:
        """None where the firmware is older than the table."""
        try:
            return await self._link.read(table, Urgency.SETPOINT)
        except Refused as refusal:
            if refusal.code != ExceptionCode.ILLEGAL_ADDRESS:
                raise
            return None

    async def _set_override(self, power_w: int) -> None:
        await self._link.write(await self._override(), {"grid_setpoint_w": power_w})
        await self._link.confirm("override", {"grid_setpoint_w": power_w})

    async def _set_mode(self, settings: Sample, mode: float) -> None:
        await self._link.write(settings, {MODE: mode})
        await self._link.confirm("ess", {MODE: mode})

    async def _set_vebus(self, vebus: Link, power_w: float) -> None:
        phases = self._link.profile.vebus_phases
        for seen in [await vebus.read(f"vebus_l{phase + 1}", Urgency.SETPOINT) for phase in range(phases)]:
            await vebus.write(seen, {"setpoint_w": power_w / phases})

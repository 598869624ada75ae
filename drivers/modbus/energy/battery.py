"""Taking control of a battery, watching whether it obeys, and handing it back as it was found."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from drivers.energy import BatteryReading, SavedSettings
from drivers.modbus.energy.counter import HEADROOM
from drivers.modbus.energy.driver import EnergyDriver
from drivers.modbus.energy.link import Link
from drivers.modbus.energy.points import Sample

SETTLE_S = 5.0
TOLERANCE = 0.1  # of rated power: losses lie between the setpoint and what is measured


class BatteryDriver(EnergyDriver[BatteryReading]):
    SETTINGS_TABLE: ClassVar[str]
    SETTINGS: ClassVar[Mapping[str, tuple[float, float]]]  # those that we change, each with its range
    NEEDED: ClassVar[tuple[str, ...]]  # those of them that every such battery has

    def __init__(self, subject: str, link: Link, rated_kw: float, saved_settings: SavedSettings | None) -> None:
        super().__init__(subject, link)
        for name, value in (saved_settings or {}).items():
            if not self._is_setting(name, value):
                raise ValueError(f"the saved setting {name!r} = {value!r} cannot be from {subject}: remove it")
        self.saved_settings = self._if_whole(saved_settings or {})
        self._rated_kw = rated_kw
        self._in_control = self.saved_settings is not None  # after a crash the device still holds our settings
        self._asked_kw: float | None = None
        self._settled_s = 0.0

    @property
    @abstractmethod
    def has_watchdog(self) -> bool: ...

    @abstractmethod
    async def _check_is_free(self, settings: Sample) -> None:
        """Raise Unfit if it must be left alone."""

    @abstractmethod
    async def _set(self, settings: Sample, power_kw: float) -> None: ...

    @abstractmethod
    async def _restore(self, settings: Sample, saved: SavedSettings) -> None: ...

    async def set_power(self, power_kw: float) -> None:
        if not math.isfinite(power_kw):
            raise ValueError(f"a battery cannot be set to {power_kw} kW")
        power_kw = max(-self._rated_kw, min(self._rated_kw, power_kw))
        async with self._command():
            settings = await self._settings()
            await self._check_is_free(settings)
            self._in_control = True  # before the first write, which may arrive without an answer
            await self._set(settings, power_kw)
            if self._asked_kw is None or abs(power_kw - self._asked_kw) > TOLERANCE * self._rated_kw:
                self._settled_s = self._link.clock.monotonic() + SETTLE_S
            self._asked_kw = power_kw

    async def hand_back(self) -> None:
        async with self._command():
            if self._in_control:
                await self._restore(await self._settings(), self.saved_settings or {})
            self._in_control, self._asked_kw = False, None

    async def _settings(self) -> Sample:
        """While the battery is its owner's, what it shows is what we must come back to."""
        seen = await self._link.read(self.SETTINGS_TABLE)
        if not self._in_control:
            shown = {name: value for name in self.SETTINGS if (value := seen.number(name)) is not None}
            valid = {name: value for name, value in shown.items() if self._is_setting(name, value)}
            self.saved_settings = self._if_whole(valid)
        return seen

    def _if_whole(self, settings: SavedSettings) -> SavedSettings | None:
        return dict(settings) if settings.keys() >= set(self.NEEDED) else None

    def _is_setting(self, name: str, value: object) -> bool:
        least, most = self.SETTINGS.get(name, (math.inf, -math.inf))
        return isinstance(value, int | float) and least <= value <= most

    def _reading_of(self, at_s: float, soc_percent: float | None, charging_w: float | None) -> BatteryReading:
        soc = soc_percent / 100 if soc_percent is not None and soc_percent <= 100 else None
        if charging_w is None or abs(charging_w) > 1000 * HEADROOM * self._rated_kw:
            return BatteryReading(at_s, soc, None)
        power_kw, obeys = charging_w / 1000, None
        if self._asked_kw is not None and at_s >= self._settled_s:
            obeys = abs(power_kw - self._asked_kw) <= TOLERANCE * self._rated_kw
        return BatteryReading(at_s, soc, power_kw, obeys)

    async def _doubt(self, reading: BatteryReading) -> str | None:
        if reading.soc is None:
            return "it shows no state of charge: check that the battery is connected and awake"
        if reading.power_kw is None:
            return "it shows no battery power, or far more than its rating: check max_kw"
        if reading.obeys is False:
            return "it does not follow its setpoint: it is full or empty, or another controller overrides it"
        return None

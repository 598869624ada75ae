"""Makes the drivers, and has them polled. One unit id may be a meter, an inverter and a battery at once."""

import math
from collections.abc import Callable, Mapping

from drivers.clock import Clock
from drivers.energy import SavedSettings
from drivers.modbus.energy.battery import BatteryDriver
from drivers.modbus.energy.catalogue import Family, Profile, profile_of
from drivers.modbus.energy.inverter import SunSpecInverter
from drivers.modbus.energy.link import Link
from drivers.modbus.energy.meters import SunSpecMeter, VictronMeter
from drivers.modbus.energy.points import link_map
from drivers.modbus.energy.sunspec_battery import SunSpecBattery
from drivers.modbus.energy.sunspec_link import SunSpecLink
from drivers.modbus.energy.victron_battery import VictronBattery
from drivers.modbus.energy.victron_link import VictronLink
from drivers.modbus.maps import DeviceMap
from drivers.modbus.polls import Polls
from drivers.modbus.unit import Unit
from drivers.modbus.url import Url, parse_url

NewUnit = Callable[[str, int, DeviceMap], Unit]
Settings = Mapping[str, object] | None  # keys of `Profile`, over those of the model


class EnergyFactory:
    def __init__(self, new_unit: NewUnit, polls: Polls, clock: Clock, voltage_v: float) -> None:
        self._new_unit, self._polls, self._clock, self._voltage_v = new_unit, polls, clock, voltage_v
        self._units: dict[tuple[Url, int, Family], tuple[Unit, set[str]]] = {}

    def meter(
        self, name: str, model: str, url: str, unit: int, poll_s: float, on_reading: Callable[[], None]
    ) -> SunSpecMeter | VictronMeter:
        link = self._link("meter", profile_of(model), url, unit)
        meter = (
            SunSpecMeter(f"meter {name}", link, on_reading)
            if isinstance(link, SunSpecLink)
            else VictronMeter(f"meter {name}", link, on_reading, self._voltage_v)
        )
        self._polls.add(meter.poll, poll_s, first=True)
        return meter

    def inverter(
        self, name: str, model: str, url: str, unit: int, rated_kw: float, poll_s: float, settings: Settings = None
    ) -> SunSpecInverter:
        _check_rating(rated_kw)
        profile = profile_of(model, settings)
        if profile.family != "sunspec":
            raise ValueError(f"{model} cannot curtail solar power: give the inverter's own url, with model sunspec")
        link = SunSpecLink(self._unit("inverter", profile, url, unit), profile, self._clock)
        inverter = SunSpecInverter(f"inverter {name}", link, rated_kw)
        self._polls.add(inverter.poll, poll_s)
        return inverter

    def battery(
        self,
        name: str,
        model: str,
        url: str,
        unit: int,
        rated_kw: float,
        poll_s: float,
        saved_settings: SavedSettings | None = None,
        settings: Settings = None,
    ) -> BatteryDriver:
        _check_rating(rated_kw)
        profile = profile_of(model, settings)
        link = self._link("battery", profile, url, unit)
        battery: BatteryDriver
        if isinstance(link, SunSpecLink):
            battery = SunSpecBattery(f"battery {name}", link, rated_kw, saved_settings)
        else:
            vebus = None if profile.vebus_unit is None else self._link("battery", profile, url, profile.vebus_unit)
            battery = VictronBattery(f"battery {name}", link, rated_kw, saved_settings, vebus)
        self._polls.add(battery.poll, poll_s)
        return battery

    def _link(self, role: str, profile: Profile, url: str, unit_id: int) -> Link:
        kind = SunSpecLink if profile.family == "sunspec" else VictronLink
        return kind(self._unit(role, profile, url, unit_id), profile, self._clock)

    def _unit(self, role: str, profile: Profile, url: str, unit_id: int) -> Unit:
        key = (parse_url(url), unit_id, profile.family)
        if key not in self._units:
            self._units[key] = (self._new_unit(url, unit_id, link_map(profile.family)), set())
        unit, roles = self._units[key]
        if role in roles:
            raise ValueError(f"{unit} is already used as a {role}: give each a unit id of its own")
        roles.add(role)
        return unit


def _check_rating(rated_kw: float) -> None:
    if not 0 < rated_kw < math.inf:
        raise ValueError(f"rated_kw must be above 0, not {rated_kw}")

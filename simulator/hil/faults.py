"""Sets the simulated devices' switches to the faults that a scenario has in force."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from simulator.hardware import Hardware
from simulator.hil.script import Fault
from simulator.wire.energy import EnergyDevice
from simulator.wire.modbus import MeterValues, SimulatedCharger, SimulatedMeter
from simulator.wire.ocpp_charger import SimulatedStation
from simulator.world import World

ABSURD_A = 65_535.0
OFFLINE = {"charger_offline", "charger_reboots", "charger_drops_limit"}


def _showing(current_a: float) -> Callable[[MeterValues], MeterValues]:
    return lambda true: replace(true, currents_a=(current_a, current_a, current_a))


def _reversed(true: MeterValues) -> MeterValues:
    first_a, second_a, third_a = true.currents_a
    return MeterValues((-first_a, -second_a, -third_a), true.voltage_v, true.export_wh, true.import_wh)


DISTORTIONS = {"meter_nan": _showing(math.nan), "meter_absurd": _showing(ABSURD_A), "meter_reversed": _reversed}


class Saboteur:
    """Unless the daemon is `really_killed` by someone else, it is cut off for that time instead."""

    def __init__(self, faults: Sequence[Fault], hardware: Hardware, world: World, really_killed: bool) -> None:
        self._faults, self._hardware, self._world = faults, hardware, world
        self._cutting = {"daemon_cut_off"} if really_killed else {"daemon_cut_off", "daemon_killed"}
        self._active: list[Fault] = []

    def follow(self, now_s: float) -> None:
        before, self._active = self._active, [fault for fault in self._faults if fault.is_active(now_s)]
        if self._active != before:
            self._switch_devices([fault for fault in self._active if fault not in before])
        extras_a = {fault.connector: fault.extra_a for fault in self._active}
        for name, outlet in self._world.outlets.items():
            if outlet.car:
                outlet.car.overdraw_a = extras_a.get(name, 0.0)

    def _switch_devices(self, begun: Sequence[Fault]) -> None:
        # Every switch is set from all that is active, so that faults may overlap.
        cut_off = any(fault.kind in self._cutting for fault in self._active)
        for name, station in self._hardware.stations.items():
            _switch_station(station, _aimed_at("charger", name, self._active), cut_off)
            if "charger_reboots" in _aimed_at("charger", name, begun):
                station.reboot()
        for name, units in self._hardware.units.items():
            for unit in units:
                if isinstance(unit, SimulatedMeter | EnergyDevice):
                    _switch_meter(unit, _aimed_at("meter", name, self._active), cut_off)
                elif isinstance(unit, SimulatedCharger):
                    _switch_charger(unit, _aimed_at("charger", name, self._active), cut_off)
                    _strike_charger(unit, _aimed_at("charger", name, begun))


def _aimed_at(key: str, name: str, faults: Sequence[Fault]) -> dict[str, Fault]:
    return {fault.kind: fault for fault in faults if getattr(fault, key) == name}


def _switch_meter(meter: SimulatedMeter | EnergyDevice, faults: Mapping[str, Fault], cut_off: bool) -> None:
    meter.silent, meter.offline = "meter_silent" in faults, cut_off
    meter.frozen = "meter_frozen" in faults
    meter.delay_s = faults["meter_slow"].delay_s if "meter_slow" in faults else 0.0
    meter.distort = next((DISTORTIONS[kind] for kind in faults if kind in DISTORTIONS), None)


def _switch_station(station: SimulatedStation, faults: Mapping[str, Fault], cut_off: bool) -> None:
    station.mute = "charger_silent" in faults
    station.ignores_limits = "charger_ignores_limit" in faults
    station.drops_limit_offline = "charger_drops_limit" in faults
    station.offline = cut_off or not OFFLINE.isdisjoint(faults)


def _switch_charger(charger: SimulatedCharger, faults: Mapping[str, Fault], cut_off: bool) -> None:
    charger.silent = "charger_silent" in faults
    charger.ignores_limits = "charger_ignores_limit" in faults
    charger.offline = cut_off or not OFFLINE.isdisjoint(faults)


def _strike_charger(charger: SimulatedCharger, begun: Mapping[str, Fault]) -> None:
    if "charger_reboots" in begun:
        charger.reboot()
    if dropping := begun.get("charger_drops_limit"):
        charger.outlet.limit(charger.outlet.max_a, dropping.for_s)

"""Simulated SunSpec and Victron devices, for `serve_modbus`."""

from collections.abc import Callable

from drivers.modbus.energy.catalogue import profile_of
from simulator.wire.energy_registers import EnergyDevice
from simulator.wire.energy_sunspec import SimulatedSunSpec
from simulator.wire.energy_victron import SimulatedGx, SimulatedVeBus
from simulator.wire.modbus_devices import MeterValues

__all__ = ["EnergyDevice", "SimulatedGx", "SimulatedSunSpec", "SimulatedVeBus", "energy_meter"]


def energy_meter(model: str, read: Callable[[], MeterValues]) -> EnergyDevice:
    return SimulatedSunSpec(model, read) if profile_of(model).family == "sunspec" else SimulatedGx(read)

"""A device's values as a Measurement."""

from drivers.api import Measurement, PerPhase
from drivers.modbus.maps import DeviceMap, Quantity
from drivers.modbus.maps.schema import CURRENTS, POWERS
from drivers.modbus.registers import Values, number


def measurement_of(device: DeviceMap, values: Values, asked_s: float) -> Measurement | None:
    """None if the device's meter reports a fault, or should tell the age of its values and does not."""
    age_s = number(values, Quantity.MEASUREMENT_AGE_S)
    undated = age_s is None and any(Quantity.MEASUREMENT_AGE_S in block.points for block in device.blocks)
    if undated or values.get(Quantity.METER_FAULT):
        return None
    power_w = number(values, Quantity.POWER_W)
    return Measurement(asked_s - (age_s or 0.0), _currents_a(values), None if power_w is None else power_w / 1000)


def _currents_a(values: Values) -> PerPhase | None:
    currents_a = []
    for current, power in zip(CURRENTS, POWERS, strict=True):
        current_a, power_w = number(values, current), number(values, power)
        if current_a is None:
            return None
        # Many meters report magnitudes, and one phase may export while the others import.
        if power_w is not None:
            current_a = -abs(current_a) if power_w < 0 else abs(current_a)
        currents_a.append(current_a)
    return (currents_a[0], currents_a[1], currents_a[2])

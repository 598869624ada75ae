"""A device's values as a Measurement."""

from drivers.api import Measurement, PerPhase
from drivers.modbus.maps import DeviceMap, Quantity
from drivers.modbus.maps.points import CURRENTS, POWERS, VOLTAGES
from drivers.modbus.registers import Values, number

LEAST_V, MOST_V = 80.0, 500.0  # of a live phase
USUAL_V = 230.0
POOR_POWER_FACTOR = 0.8  # a building's current that is worked out from its power errs on the high side


def measurement_of(device: DeviceMap, values: Values, asked_s: float) -> Measurement | None:
    """None if the device's meter reports a fault, or should tell the age of its values and does not."""
    age_s = number(values, Quantity.MEASUREMENT_AGE_S)
    if (age_s is None and device.reads(Quantity.MEASUREMENT_AGE_S)) or values.get(Quantity.METER_FAULT):
        return None
    values = as_wired(device, values)
    power_w = _power_w(device, values)
    currents_a = _currents_a(device, values, power_w)
    return Measurement(asked_s - (age_s or 0.0), currents_a, None if power_w is None else power_w / 1000)


def as_wired(device: DeviceMap, values: Values) -> Values:
    """As they would be with no current transformer fitted backwards."""
    backwards = {int(phase[1]) - 1 for phase in device.reversed_phases}
    if not backwards:
        return values
    signed = [name for phase in backwards for name in (CURRENTS[phase], POWERS[phase])]
    totals = (Quantity.POWER_W, Quantity.IMPORT_WH, Quantity.EXPORT_WH)
    turned = {name: value for name, value in values.items() if name not in totals}
    # With only some phases backwards, the meter's totals mix both directions and are of no use.
    if backwards >= ({0} if device.is_single_phase else {0, 1, 2}):
        signed.append(Quantity.POWER_W)
        swapped = (Quantity.POWER_W, Quantity.EXPORT_WH, Quantity.IMPORT_WH)
        turned |= {name: values[source] for name, source in zip(totals, swapped, strict=True) if source in values}
    return turned | {name: -value for name in signed if (value := number(turned, name)) is not None}


def _power_w(device: DeviceMap, values: Values) -> float | None:
    power_w = number(values, Quantity.POWER_W)
    dc_v, dc_a = number(values, Quantity.DC_VOLTAGE_V), number(values, Quantity.DC_CURRENT_A)
    if not power_w and dc_v is not None and dc_a is not None:  # some firmware always shows 0
        return dc_v * dc_a
    powers_w = [number(values, name) for name in POWERS[: 1 if device.is_single_phase else 3]]
    if power_w is None and None not in powers_w:
        return sum(each or 0.0 for each in powers_w)
    return power_w


def _currents_a(device: DeviceMap, values: Values, total_w: float | None) -> PerPhase | None:
    phases = range(1 if device.is_single_phase else 3)
    if all(number(values, CURRENTS[phase]) is None for phase in phases):
        return None
    live_v = [each for name in VOLTAGES if (each := number(values, name)) and LEAST_V < each < MOST_V]
    voltage_v, is_meter = min(live_v, default=USUAL_V), device.kind == "meter"
    currents_a, unknown, explained_w = [0.0, 0.0, 0.0], [], 0.0
    for phase in phases:
        current_a, power_w = number(values, CURRENTS[phase]), number(values, POWERS[phase])
        if current_a is None and power_w is None:
            unknown.append(phase)
        elif current_a is None:
            currents_a[phase] = _estimate_a(power_w or 0.0, voltage_v, is_meter)
        elif power_w is None:
            currents_a[phase] = current_a
        else:  # many meters report magnitudes, and one phase may export while the others import
            currents_a[phase] = -abs(current_a) if power_w < 0 else abs(current_a)
        explained_w += currents_a[phase] * voltage_v if power_w is None else power_w
    if unknown:
        # At a meter, export on one unknown phase could hide import on another. A car only draws.
        if total_w is None or (is_meter and sum(name in values for name in POWERS) < 2):
            return None
        rest_w = total_w - explained_w
        for phase in unknown:
            currents_a[phase] = _estimate_a(rest_w if is_meter else max(0.0, rest_w), voltage_v, is_meter)
    return (currents_a[0], currents_a[1], currents_a[2])


def _estimate_a(power_w: float, voltage_v: float, is_meter: bool) -> float:
    return power_w / voltage_v / (POOR_POWER_FACTOR if is_meter and power_w > 0 else 1.0)

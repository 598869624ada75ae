"""For commissioning: who a device says it is, and the likely cause when it fails. It only ever reads."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from drivers.clock import Clock
from drivers.modbus.maps import DeviceMap, Quantity, models
from drivers.modbus.maps.points import CURRENTS, SETPOINTS, VOLTAGES
from drivers.modbus.measurement import LEAST_V, MOST_V, as_wired
from drivers.modbus.reader import Ask, Reader, check_model
from drivers.modbus.registers import Value, Values, as_text, number
from drivers.modbus.requests import ModbusFault, NoAnswer, NoConnection, Refused, WrongModel, read_request
from drivers.modbus.unit import Unit
from drivers.modbus.url import SerialUrl

USUAL_UNITS = (1, 2, 3, 247, 255)
NAMES = (Quantity.MODEL, Quantity.SERIAL, Quantity.FIRMWARE, Quantity.ERROR_CODE, Quantity.SIGNED)
COUNTERS = {Quantity.IMPORT_WH: "import", Quantity.EXPORT_WH: "export"}
TELLING = (*VOLTAGES, *CURRENTS, *SETPOINTS, Quantity.STATE, Quantity.POWER_W)
# Numbers in the wrong word order come out huge or, if they are floats, tiny.
MOST = {**dict.fromkeys(VOLTAGES, MOST_V), **dict.fromkeys(CURRENTS, 20_000.0), Quantity.SETPOINT_A: 1000.0}
MOST_W, TINY = 2e7, 1e-12


class Examination:
    def __init__(self, unit: Unit, device: DeviceMap, clock: Clock) -> None:
        self._unit, self._device, self._clock = unit, device, clock
        self._ask: Ask = partial(unit.ask_aside, unit.id)

    async def identity(self) -> dict[str, str]:
        device = self._device
        values: dict[Quantity, Value] = {}
        for block in device.requests((*NAMES, *COUNTERS)):
            ask = self._ask if block.unit is None else partial(self._unit.ask_aside, block.unit)
            values |= await Reader(device.title, device, [block], self._clock).read(ask)
        if not values:  # that it has nothing to tell must not hide that it is not there
            await self._telling(device)
        wired = as_wired(device, values)
        names = {name.replace("_", " "): as_text(values[name]) for name in NAMES if name in values}
        counts = {
            label: f"{energy_wh / 1000:.1f} kWh"
            for name, label in COUNTERS.items()
            if (energy_wh := number(wired, name)) is not None
        }
        return {"map": device.title} | names | counts

    async def diagnose(self) -> str | None:
        try:
            doubt = await self._doubt(self._device)
        except NoConnection as fault:
            if isinstance(self._unit.bus.url, SerialUrl):
                return f"{fault}; check the port's path, and that no other program, such as the daemon, has it open"
            return (
                f"{fault}; nothing listens there, or a second client is refused: check the url, and stop other clients"
            )
        except NoAnswer as fault:
            return await self._why_silent(fault)
        if doubt is None:
            return None
        order = "low-first" if self._device.word_order == "high-first" else "high-first"
        if await self._fits(self._device.model_copy(update={"word_order": order})):
            return f'{doubt}; the word order is the other one: use settings = {{ word_order = "{order}" }}'
        fitting = [name for name, other in self._other_maps() if await self._fits(other)]
        if fitting:
            return f"{doubt}; it reads as another model: use model = " + " or ".join(f'"{name}"' for name in fitting)
        return f"{doubt}; no other map fits either: check the model, the unit id and its voltage connections"

    def _other_maps(self) -> Iterator[tuple[str, DeviceMap]]:
        others = [(name, other) for name, other in models().items() if other.title != self._device.title]
        return ((name, other) for name, other in others if other.kind == self._device.kind)

    async def _why_silent(self, fault: NoAnswer) -> str:
        bus, block = self._unit.bus, self._device.requests(TELLING)[0]
        for unit_id in dict.fromkeys((self._device.usual_unit, *USUAL_UNITS)):
            if unit_id not in bus.misses:
                with suppress(NoAnswer):
                    with suppress(Refused):
                        await self._unit.ask_aside(unit_id, read_request(block.function, *self._device.span(block)))
                    return f"unit {self._unit.id} does not answer, but unit {unit_id} does: use unit = {unit_id}"
        if bus.url.rtu:
            return f"{fault}; check the unit id, baud rate, parity, and that A and B are not swapped"
        return f"{fault}; it takes the connection, so it may be serving another client, or have another unit id"

    async def _fits(self, device: DeviceMap) -> bool:
        try:
            return await self._doubt(device) is None
        except ModbusFault:
            return False

    async def _telling(self, device: DeviceMap) -> Values:
        reader = Reader(device.title, device, device.requests(TELLING), self._clock)
        return await reader.read(self._ask, [Quantity.STATE] if device.kind == "charger" else CURRENTS)

    async def _doubt(self, device: DeviceMap) -> str | None:
        try:
            await check_model(device, self._ask, self._clock)
            return _implausible(device, await self._telling(device))
        except WrongModel as fault:
            return str(fault)
        except Refused as refusal:
            return f"it refuses this model's registers with {refusal}"


def _implausible(device: DeviceMap, values: Values) -> str | None:
    for name in TELLING:
        if (value := number(values, name)) and not TINY < abs(value) < MOST.get(name, MOST_W):
            return f"it shows {name} = {value:.4g}"
    if device.kind == "charger":
        code = values.get(Quantity.STATE)
        return None if device.state_of(code) else f"it shows the unknown state {as_text(code or 0)!r}"
    voltages_v = [number(values, name) or 0.0 for name in VOLTAGES if device.reads(name)]
    if voltages_v and max(voltages_v) < LEAST_V:
        return "it shows no mains voltage"
    return None if any(name in values for name in CURRENTS) else "it shows no current"

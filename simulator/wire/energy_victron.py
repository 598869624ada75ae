"""A simulated Victron GX, and the VE.Bus inverter behind it."""

from collections.abc import Callable

from drivers.modbus.energy.catalogue import tables
from drivers.modbus.energy.victron_battery import EXTERNAL_CONTROL
from drivers.modbus.requests import ExceptionCode, Refused
from simulator.battery import Battery
from simulator.wire.energy_registers import EnergyDevice, Registers, Shown, shown, split
from simulator.wire.modbus_devices import MeterValues

REPORTED_LAPSE_S = 10.0


class SimulatedGx(EnergyDevice):
    """Without a meter, the grid carries the battery and its `site_load_kw`, evenly on three phases."""

    def __init__(
        self, meter: Callable[[], MeterValues] | None = None, battery: Battery | None = None, ess_mode: int = 1
    ) -> None:
        super().__init__("victron", meter)
        self.battery, self.ess_mode = battery, ess_mode
        self.override_w = 0
        self.dynamic_ess = False
        self.flash_writes = 0
        self._steer()

    def registers(self) -> Registers:
        registers = _table("ess", {"ess_mode": self.ess_mode})
        registers |= _table("override", {"grid_setpoint_w": self.override_w})
        registers |= _table("dynamic_ess", {"dynamic_mode": int(self.dynamic_ess)})
        phases_w = [0.0] * 3
        if battery := self.battery:
            registers |= _table("battery", {"power_w": 1000 * battery.power_kw, "soc_percent": 100 * battery.soc})
            phases_w = [1000 * (battery.site_load_kw + battery.power_kw) / 3] * 3
        if now := self._metered():
            phases_w = [current_a * now.voltage_v for current_a in now.currents_a]
        if not any(map(round, phases_w)):  # a live meter never rests at nothing, which is how a lost one shows
            phases_w[0] = 1.0
        return registers | _table("grid", dict(zip(("l1_w", "l2_w", "l3_w"), phases_w, strict=True)))

    def store(self, address: int, data: bytes) -> None:
        value = int.from_bytes(data, signed=True)
        if _is_all_of("override", address, data):
            self.override_w = value
        elif not _is_all_of("ess", address, data):
            raise Refused(ExceptionCode.ILLEGAL_ADDRESS)
        elif 1 <= value <= EXTERNAL_CONTROL:
            self.ess_mode, self.flash_writes = value, self.flash_writes + 1
        else:
            raise Refused(ExceptionCode.ILLEGAL_VALUE)
        self._steer()

    def _steer(self) -> None:
        if self.battery:
            self.battery.idles = self.ess_mode == EXTERNAL_CONTROL
            self.battery.grid_target_kw = self.override_w / 1000
            if not self.battery.idles:
                self.battery.hand_back()


class SimulatedVeBus(EnergyDevice):
    def __init__(self, gx: SimulatedGx, phases: int = 3, lapse_s: float = REPORTED_LAPSE_S) -> None:
        super().__init__("victron")
        self._gx, self._lapse_s = gx, lapse_s
        self._setpoints_w = {f"vebus_l{phase + 1}": 0 for phase in range(phases)}

    def registers(self) -> Registers:
        parts = (_table(name, {"setpoint_w": power_w}) for name, power_w in self._setpoints_w.items())
        return {address: word for part in parts for address, word in part.items()}

    def store(self, address: int, data: bytes) -> None:
        name = next((name for name in self._setpoints_w if _is_all_of(name, address, data)), None)
        if name is None:
            raise Refused(ExceptionCode.ILLEGAL_ADDRESS)
        self._setpoints_w[name] = int.from_bytes(data, signed=True)
        if self._gx.battery and self._gx.ess_mode == EXTERNAL_CONTROL:
            self._gx.battery.set_power(sum(self._setpoints_w.values()) / 1000, self._lapse_s)


def _table(name: str, values: Shown) -> Registers:
    table = tables("victron")[name]
    return split(table.start, b"".join(shown(point, values[key]) for key, point in table.points.items()))


def _is_all_of(name: str, address: int, data: bytes) -> bool:
    table = tables("victron")[name]
    return (address, address + len(data) // 2) == (table.start, table.end)

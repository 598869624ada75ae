"""A simulated SunSpec device: any of a meter, an inverter and a battery at one unit id."""

import math
from collections.abc import Callable

from drivers.modbus.energy.catalogue import EnergyPoint, Table, profile_of, tables
from drivers.modbus.energy.points import LARGEST_FACTOR
from drivers.modbus.energy.sunspec_link import END, HEADER, MARKER
from drivers.modbus.requests import ExceptionCode, Refused
from simulator.battery import Battery
from simulator.inverter import Inverter
from simulator.wire.energy_registers import EnergyDevice, Registers, Shown, shown, split
from simulator.wire.modbus_devices import MeterValues

BASE_ADDRESS = 40000
FINEST_FACTOR = -2
LARGEST_COUNT = {"int16": 0x7FFF, "uint16": 0xFFFE, "acc32": 0xFFFFFFFE}
SLEEPING, PRODUCING = 2, 4
LIMITS_CHARGE, LIMITS_DISCHARGE = 1, 2


class SimulatedSunSpec(EnergyDevice):
    """Like some real ones, it moves its scale factors with the size of the values."""

    def __init__(
        self,
        model: str = "sunspec",
        meter: Callable[[], MeterValues] | None = None,
        inverter: Inverter | None = None,
        battery: Battery | None = None,
    ) -> None:
        super().__init__("sunspec", meter)
        self._profile, self._inverter, self._battery = profile_of(model), inverter, battery
        self._meter_model = "213" if self._profile.float_order == "low-first" else "203"
        self.controls: dict[str, float] = {  # one that is taken out is not implemented
            "WMaxLimPct": 100,
            "WMaxLimPct_WinTms": 0,
            "WMaxLimPct_RvrtTms": 0,
            "WMaxLim_Ena": 0,
            "StorCtl_Mod": 0,
            "OutWRte": 100,
            "InWRte": 100,
            "InOutWRte_RvrtTms": 0,
            "ChaGriSet": 0,
        }
        self._curtails = self._forces = False

    def registers(self) -> Registers:
        data = b"".join(self._model(name, values) for name, values in self._models().items())
        return split(BASE_ADDRESS, MARKER + data + END.to_bytes(2) + bytes(2))

    def store(self, address: int, data: bytes) -> None:
        origin = BASE_ADDRESS + 2
        writable: dict[int, tuple[str, str, EnergyPoint]] = {}
        for model in self._models():
            table = tables("sunspec")[model]
            writable |= {origin + p.at: (model, name, p) for name, p in table.points.items() if name in self.controls}
            origin += HEADER + table.length
        changes = {}
        for at, word in split(address, data).items():
            if at not in writable:
                raise Refused(ExceptionCode.ILLEGAL_ADDRESS)
            model, name, point = writable[at]
            changes[name] = int.from_bytes(word, signed=point.type == "int16") / (100 if point.factor else 1)
            if point.factor and abs(changes[name]) > 100:
                raise Refused(ExceptionCode.ILLEGAL_VALUE)
        self.controls |= changes
        if self._inverter and changes.keys() & {"WMaxLimPct", "WMaxLim_Ena"}:
            self._curtail(self._inverter)
        if self._battery and changes.keys() & {"StorCtl_Mod", "OutWRte", "InWRte"}:
            self._force(self._battery)

    def _curtail(self, inverter: Inverter) -> None:
        self._curtails = self.controls["WMaxLim_Ena"] == 1
        limit_kw = inverter.rated_kw * self.controls["WMaxLimPct"] / 100 if self._curtails else None
        inverter.curtail(limit_kw, self.controls.get("WMaxLimPct_RvrtTms") or math.inf)

    def _force(self, battery: Battery) -> None:
        """It holds the power within its limits that is nearest to none."""
        mode = int(self.controls["StorCtl_Mod"])
        most = self.controls["InWRte"] if mode & LIMITS_CHARGE else 100
        least = -self.controls["OutWRte"] if mode & LIMITS_DISCHARGE else -100
        percent = min(most, max(least, 0) if self.controls.get("ChaGriSet", 1) else 0)
        self._forces = least >= 0 or most <= 0
        if self._forces:
            battery.set_power(_full_kw(battery) * percent / 100, self.controls.get("InOutWRte_RvrtTms") or math.inf)
        else:
            battery.hand_back()

    def _models(self) -> dict[str, Shown]:
        models: dict[str, Shown] = {"1": {"Mn": "stationsim", "Md": "Simulated SunSpec", "Vr": "1", "SN": "1"}}
        if inverter := self._inverter:
            if self._curtails and inverter.limit_kw is None:
                self._curtails, self.controls["WMaxLim_Ena"] = False, 0
            state = PRODUCING if inverter.power_kw else SLEEPING
            models["103"] = {"W": 1000 * inverter.power_kw, "WH": 1000 * inverter.produced_kwh, "St": state}
            models["123"] = self.controls
        if battery := self._battery:
            if self._forces and battery.setpoint_kw is None:
                self._forces, self.controls["StorCtl_Mod"] = False, 0
            sign = 1 if self._profile.battery_positive == "charging" else -1
            models["124"] = self.controls | {"WChaMax": 1000 * _full_kw(battery), "ChaState": 100 * battery.soc}
            models["802"] = {"SoC": 100 * battery.soc, "W": sign * 1000 * battery.power_kw}
        if now := self._metered():
            w_per_a = now.voltage_v if self._profile.meter_positive == "import" else -now.voltage_v
            values = {"W": w_per_a * sum(now.currents_a)}
            for phase, current_a in zip("ABC", now.currents_a, strict=True):
                values |= {f"Aph{phase}": abs(current_a), f"Wph{phase}": w_per_a * current_a}
            models[self._meter_model] = values
        return models

    def _model(self, model: str, values: Shown) -> bytes:
        table = tables("sunspec")[model]
        data = bytearray(int(model).to_bytes(2) + table.length.to_bytes(2) + b"\xff\xff" * table.length)
        factors = {at: _factor(table, at, values) for at in table.factors}
        for at, factor in factors.items():
            data[2 * at : 2 * at + 2] = factor.to_bytes(2, signed=True)
        for name, point in table.points.items():
            factor = 0 if point.factor is None else factors[point.factor]
            data[2 * point.at : 2 * point.end] = shown(point, values.get(name), factor, self._profile.float_order)
        return bytes(data)


def _factor(table: Table, at: int, values: Shown) -> int:
    """The finest at which all of its points fit."""
    factor = FINEST_FACTOR
    for name, point in table.points.items():
        if point.factor == at:
            size = abs(float(values.get(name, 0)))
            while size / 10.0**factor > LARGEST_COUNT[point.type] and factor < LARGEST_FACTOR:
                factor += 1
    return factor


def _full_kw(battery: Battery) -> float:
    return max(battery.max_charge_kw, battery.max_discharge_kw)

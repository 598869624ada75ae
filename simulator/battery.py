"""A stationary battery with its inverter. Power is on the AC side, and charging is positive."""

import math
from dataclasses import dataclass, field


@dataclass
class Battery:
    capacity_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    charge_efficiency: float = 0.95
    discharge_efficiency: float = 0.95
    soc: float = 0.5
    site_load_kw: float = 0.0  # what the site would import without it; left to itself it brings that to zero
    charged_kwh: float = field(default=0.0, init=False)
    discharged_kwh: float = field(default=0.0, init=False)
    setpoint_kw: float | None = field(default=None, init=False)
    setpoint_left_s: float = field(default=math.inf, init=False)
    grid_target_kw: float = field(default=0.0, init=False)  # the import that it aims at without a setpoint
    idles: bool = field(default=False, init=False)  # without a setpoint it does nothing

    def __post_init__(self) -> None:
        if not (self.capacity_kwh > 0 and self.max_charge_kw >= 0 and self.max_discharge_kw >= 0):
            raise ValueError("a battery needs a capacity above 0, and power limits of at least 0")
        if not (0 < self.charge_efficiency <= 1 and 0 < self.discharge_efficiency <= 1 and 0 <= self.soc <= 1):
            raise ValueError("a battery's efficiencies and state of charge are fractions, such as 0.95")

    @property
    def power_kw(self) -> float:
        wanted_kw = self.setpoint_kw
        if wanted_kw is None:
            wanted_kw = 0.0 if self.idles else self.grid_target_kw - self.site_load_kw
        least_kw = -self.max_discharge_kw if self.soc > 0 else 0.0
        return max(least_kw, min(wanted_kw, self.max_charge_kw if self.soc < 1 else 0.0))

    def set_power(self, power_kw: float, for_s: float = math.inf) -> None:
        self.setpoint_kw, self.setpoint_left_s = power_kw, for_s

    def hand_back(self) -> None:
        self.setpoint_kw, self.setpoint_left_s = None, math.inf

    def advance(self, seconds: float) -> None:
        held_s = min(seconds, self.setpoint_left_s)
        self._flow(held_s)
        self.setpoint_left_s -= held_s
        if self.setpoint_left_s <= 0:
            self.hand_back()
            self._flow(seconds - held_s)

    def _flow(self, seconds: float) -> None:
        energy_kwh = self.power_kw * seconds / 3600
        stored = self.charge_efficiency if energy_kwh > 0 else 1 / self.discharge_efficiency  # for each kWh of AC
        soc = max(0.0, min(1.0, self.soc + energy_kwh * stored / self.capacity_kwh))
        energy_kwh, self.soc = (soc - self.soc) * self.capacity_kwh / stored, soc
        self.charged_kwh += max(0.0, energy_kwh)
        self.discharged_kwh += max(0.0, -energy_kwh)

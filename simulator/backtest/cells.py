"""A battery in steps of a backtest. It starts empty."""

import math

from controller.config.plant import BatteryConfig
from policies.api import Loads, Store
from simulator.backtest.problem import STEP_H


class Cells:
    def __init__(self, config: BatteryConfig) -> None:
        self._config, self._efficiency = config, math.sqrt(config.round_trip)
        self.soc, self.power_kw = config.min_soc, 0.0

    def as_store(self, loads: Loads) -> Store:
        config = self._config
        usable_kwh = (config.max_soc - config.min_soc) * config.capacity_kwh
        return Store(usable_kwh, 0.0, config.max_kw, self._efficiency, config.wear_per_kwh, loads)

    def run(self, wanted_kw: float) -> float:
        """As much of it as it can, for one step."""
        config = self._config
        most_kw = (config.max_soc - self.soc) * config.capacity_kwh / self._efficiency / STEP_H
        least_kw = (config.min_soc - self.soc) * config.capacity_kwh * self._efficiency / STEP_H
        self.power_kw = max(least_kw, -config.max_kw, min(wanted_kw, most_kw, config.max_kw))
        stored_kw = self.power_kw * self._efficiency if self.power_kw > 0 else self.power_kw / self._efficiency
        self.soc = min(1.0, max(0.0, self.soc + stored_kw * STEP_H / config.capacity_kwh))
        return self.power_kw

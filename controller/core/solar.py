"""Follows the arrays' output, and curtails them to keep each export limit."""

import math
from collections import deque
from collections.abc import Mapping

from controller.config import Config
from controller.core.guard import Guard
from controller.core.other_load import Sight
from controller.core.site import POWER
from drivers.energy import InverterReading

STALE_S, REPEAT_S = 10.0, 60.0
DEAD_BAND_SHARE = 0.02  # of an array's rating, for a raise
METER_LAG_S = 2.5  # a meter may still show what the arrays gave this long ago
HELD_SHARE = 0.95  # of its curtailment, from which an array counts as held back


class Arrays:
    def __init__(self, config: Config) -> None:
        self.power_kw: dict[str, float | None] = {array.id: None for array in config.solar}
        self.limit_kw: dict[str, float] = {}  # as last ordered
        self._sent_s: dict[str, float] = {}
        self._lately: deque[tuple[float, dict[str, float | None]]] = deque()  # their outputs
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        self._rated_kw = {array.id: array.max_kw for array in config.solar}
        self._stale_s = max(STALE_S, 2.5 * config.control.cycle_s)
        self._groups = [
            (circuit.meter, circuit.export_limit_kw, names)
            for circuit in config.circuit
            if circuit.export_limit_kw is not None
            and (names := [array.id for array in config.solar if config.is_behind(array.circuit, circuit.id)])
        ]

    @property
    def total_kw(self) -> float:
        return sum(power_kw or 0.0 for power_kw in self.power_kw.values())

    @property
    def held_back(self) -> bool:
        limits = self.limit_kw.items()
        return any(HELD_SHARE * kw <= (self.power_kw[name] or 0.0) and kw < self._rated_kw[name] for name, kw in limits)

    def observe(self, readings: Mapping[str, InverterReading | None], now_s: float) -> None:
        for name in self.power_kw:
            reading = readings.get(name)
            power_kw = reading.power_kw if reading and now_s - reading.at_s <= self._stale_s else None
            self.power_kw[name] = (
                power_kw if power_kw is not None and abs(power_kw) <= 1.5 * self._rated_kw[name] else None
            )
        self._lately.append((now_s, dict(self.power_kw)))
        while self._lately[0][0] < now_s - METER_LAG_S:
            self._lately.popleft()

    def curtail(self, guard: Guard, now_s: float) -> dict[str, float]:
        """The limits that have to be sent."""
        clear = {c.meter: m.shown[POWER] for c, m in guard.meters.items() if m.sight is Sight.CLEAR and m.shown}
        orders = {}
        for name, limit_kw in self._limits_kw(clear).items():
            last_kw, band_kw = self.limit_kw.get(name, math.inf), DEAD_BAND_SHARE * self._rated_kw[name]
            is_due = now_s - self._sent_s.get(name, -math.inf) >= REPEAT_S
            if is_due or not last_kw - band_kw / 4 <= limit_kw <= last_kw + band_kw:
                orders[name] = self.limit_kw[name] = limit_kw
                self._sent_s[name] = now_s
        return orders

    def send_again(self, name: str) -> None:
        self._sent_s.pop(name, None)

    def unattended_kw(self) -> dict[str, float]:
        """The limits that keep the export even if the site uses nothing."""
        return self._limits_kw({})

    def _limits_kw(self, imports_kw: Mapping[str | None, float]) -> dict[str, float]:
        limits_kw: dict[str, float] = {}
        for meter, export_kw, names in self._groups:
            allowed_kw = export_kw
            if meter in imports_kw and all(self.power_kw[name] is not None for name in names):
                # Which output the meter saw is not known. Moving only as far as all agree keeps it from swinging.
                outputs_kw = [sum(each[name] or 0.0 for name in names) for _, each in self._lately]
                least_kw, most_kw = (export_kw + imports_kw[meter] + kw for kw in (min(outputs_kw), max(outputs_kw)))
                last_kw = sum(self.limit_kw.get(name, math.inf) for name in names)
                allowed_kw = min(max(last_kw, least_kw), most_kw)
            share = max(0.0, min(1.0, allowed_kw / sum(self._rated_kw[name] for name in names)))
            for name in names:
                limits_kw[name] = min(limits_kw.get(name, math.inf), share * self._rated_kw[name])
        return limits_kw

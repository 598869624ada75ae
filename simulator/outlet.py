"""One connector's power electronics and meter. A protocol's firmware sets its limit and reports its readings."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from drivers.api import PerPhase
from simulator.car import Car


@dataclass(slots=True)
class Outlet:
    id: str
    phases: tuple[int, ...]  # the grid phase, 0 to 2, on each terminal
    max_a: float
    voltage_v: float
    fallback_a: float  # offered while no limit is in force
    register_wh: float = 0.0
    car: Car | None = None
    released: bool = True  # firmware withholds this until a session is authorised
    draw_a: float = 0.0
    export_wh: float = 0.0
    now_s: float = 0.0
    watchers: list[Callable[[], None]] = field(default_factory=list)  # called after a car comes or goes
    _limit_a: float = 0.0
    _limit_until_s: float = -math.inf
    _followed_a: float = 0.0
    _differs_since_s: float | None = None

    def plug(self, car: Car | None) -> None:
        """Plug a car in, or with None pull it out."""
        self.car = car
        self.draw_a = self._followed_a = 0.0
        self._differs_since_s = None
        for watcher in self.watchers:
            watcher()

    def limit(self, limit_a: float, for_s: float) -> None:
        """Offer `limit_a` for `for_s` seconds, then the fallback."""
        self._limit_a, self._limit_until_s = limit_a, self.now_s + for_s

    @property
    def max_kw(self) -> float:
        return self.max_a * len(self.phases) * self.voltage_v / 1000

    @property
    def limit_left_s(self) -> float:
        return max(0.0, self._limit_until_s - self.now_s)

    @property
    def offer_a(self) -> float:
        if not self.released:
            return 0.0
        return min(self.max_a, self._limit_a if self.now_s < self._limit_until_s else self.fallback_a)

    @property
    def live_phases(self) -> int:
        return min(self.car.phases, len(self.phases)) if self.car else 0

    @property
    def currents_a(self) -> PerPhase:
        """On its own terminals."""
        live, draw_a = self.live_phases, self.draw_a
        return (draw_a, draw_a if live > 1 else 0.0, draw_a if live > 2 else 0.0)

    @property
    def power_w(self) -> float:
        return self.draw_a * self.live_phases * self.voltage_v

    def advance(self, step_s: float) -> None:
        """Let the present current flow for `step_s`, then let the car react."""
        car = self.car
        if car is None:
            self.now_s += step_s
            return
        energy_wh = min(self.power_w * step_s / 3600, car.missing_kwh * 1000)
        self.register_wh += max(0.0, energy_wh)
        self.export_wh += max(0.0, -energy_wh)
        car.delivered_kwh += energy_wh / 1000
        if self._differs_since_s is None and self.offer_a != self._followed_a:
            self._differs_since_s = self.now_s
        self.now_s += step_s
        if self._differs_since_s is not None and self.now_s - self._differs_since_s >= car.reaction_s - 1e-9:
            self._followed_a, self._differs_since_s = self.offer_a, None
        self.draw_a = car.draw_a(self._followed_a)

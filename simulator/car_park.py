"""Brings visitors to their outlets and takes them away again, and notes how each fared."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime

from simulator.car import Car
from simulator.motorists import Motorists
from simulator.outlet import Outlet
from simulator.visits import Visit


@dataclass(frozen=True, slots=True)
class Stay:
    visit: Visit  # as it went at the posted price
    outlet: Outlet
    car: Car
    price_per_kwh: float
    first_wh: float  # the register when it came


class CarPark:
    def __init__(
        self,
        outlets: Mapping[str, Outlet],
        visits: Iterable[Visit],
        motorists: Motorists,
        car_for: Callable[[Visit], Car],
    ) -> None:
        self._outlets, self._motorists, self._car_for = outlets, motorists, car_for
        self._coming = deque(sorted(visits, key=lambda visit: visit.arrival))
        self.recorded_kwh = sum(visit.energy_kwh for visit in self._coming)
        self.parked: dict[str, Stay] = {}  # by outlet
        self.stays: list[Stay] = []
        self.lost_to_price = 0
        self.found_no_space = 0

    @property
    def wanted_kwh(self) -> float:
        return sum(stay.car.wanted_kwh for stay in self.stays)

    @property
    def delivered_kwh(self) -> float:
        return sum(stay.car.delivered_kwh for stay in self.stays)

    def is_expecting(self, now: datetime) -> bool:
        return bool(self._coming) and self._coming[0].arrival <= now

    def let_leave(self, now: datetime) -> list[Stay]:
        leaving = [stay for stay in self.parked.values() if stay.visit.departure <= now]
        for stay in leaving:
            del self.parked[stay.outlet.id]
            stay.outlet.plug(None)
        return leaving

    def let_arrive(self, now: datetime, price_per_kwh: float) -> list[Stay]:
        count = len(self.stays)
        while self.is_expecting(now):
            self._park(self._coming.popleft(), price_per_kwh)
        return self.stays[count:]

    def _park(self, recorded: Visit, price_per_kwh: float) -> None:
        spaces = (name for name in (recorded.station, *self._outlets) if name in self._outlets)
        name = next((name for name in spaces if name not in self.parked), None)
        if name is None:
            self.found_no_space += 1
            return
        outlet = self._outlets[name]
        visit = self._motorists.respond(recorded, price_per_kwh, outlet.max_kw)
        if visit is None:
            self.lost_to_price += 1
            return
        self.parked[name] = stay = Stay(visit, outlet, self._car_for(visit), price_per_kwh, outlet.register_wh)
        self.stays.append(stay)
        outlet.plug(stay.car)

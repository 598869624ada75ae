"""What every method in a backtest is given: the same cars at the same connectors, on a grid of 5-minute steps."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from controller.config import Config
from controller.core.series import Series
from controller.core.site import Connector, Site
from controller.core.tariff import Tariff
from policies.api import Loads
from policies.arrays import Floats, Places
from simulator.backtest.results import STEP_S
from simulator.visits import Visit

STEP = timedelta(seconds=STEP_S)
STEP_H = STEP_S / 3600
STEPS_A_QUARTER = 900 // STEP_S


@dataclass(frozen=True, slots=True)
class Parked:
    visit: Visit
    connector: str
    first: int  # arrival is rounded up
    end: int  # and departure down; the car is gone in this step
    max_kw: float


@dataclass(frozen=True)
class Problem:
    config: Config
    start: datetime  # a midnight, in UTC
    end: datetime  # of the range; the cars that stay on are billed in its last month
    cars: Sequence[Parked]
    history: Sequence[Visit]
    prices: Series | None = None
    solar: Series | None = None
    bidirectional: Collection[str] = ()  # connectors

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.config.site.timezone)

    @cached_property
    def times(self) -> list[datetime]:
        """The start of each step."""
        steps = max(math.ceil((self.end - self.start) / STEP), *(car.end for car in self.cars))
        return [self.start + step * STEP for step in range(math.ceil(steps / STEPS_A_QUARTER) * STEPS_A_QUARTER)]

    @cached_property
    def site(self) -> Site:
        return Site(self.config)

    @cached_property
    def limits(self) -> list[float]:
        return [limit.most for limit in self.site.limits]

    def loads_of(self, car: Parked) -> Loads:
        """Per kW. Not kept with the car, because another size of connection numbers the limits anew."""
        connector = self.site.connectors[car.connector]
        return connector.loads_per_kw(connector.phases)

    @cached_property
    def rates_per_kwh(self) -> tuple[Floats, Floats]:
        """The energy price and the grid fee of each step."""
        tariff = Tariff(self.config.tariff, self.zone)
        if self.prices:
            tariff.use_file(self.prices)
        quarters = self.times[::STEPS_A_QUARTER]
        energy, fees = ([rate(at) for at in quarters] for rate in (tariff.energy_at, tariff.fee_at))
        return np.repeat(energy, STEPS_A_QUARTER), np.repeat(fees, STEPS_A_QUARTER)

    @property
    def per_kwh(self) -> Floats:
        return self.rates_per_kwh[0] + self.rates_per_kwh[1]

    @cached_property
    def solar_kw(self) -> Floats:
        if self.solar is None:
            return np.zeros(len(self.times))
        return np.clip([self.solar.at(at) or 0.0 for at in self.times], 0.0, None)

    @cached_property
    def months(self) -> Places:
        """Of each quarter of an hour, counted from 0."""
        local = (min(at, self.end - STEP).astimezone(self.zone) for at in self.times[::STEPS_A_QUARTER])
        months = np.array([12 * at.year + at.month for at in local])
        return np.array(months - months[0], np.intp)


def park(visits: Iterable[Visit], config: Config, start: datetime, cut_off: datetime) -> tuple[list[Parked], int]:
    """Give each car its own station's connector, or else the smallest that will do. Counts those that find none."""
    connectors = sorted(Site(config).connectors.values(), key=lambda connector: connector.max_kw)
    by_name = {connector.id: connector for connector in connectors}
    free_from = dict.fromkeys(by_name, 0)
    cars, turned_away = [], 0
    for visit in visits:
        first = math.ceil((visit.arrival.astimezone(UTC) - start) / STEP)
        end = max(first, math.floor((min(cut_off, visit.departure.astimezone(UTC)) - start) / STEP))
        connector = by_name.get(visit.station or "")
        if connector is None or free_from[connector.id] > first:
            connector = _best_fit([each for each in connectors if free_from[each.id] <= first], visit)
        if connector is None:
            turned_away += 1
            continue
        free_from[connector.id] = end
        max_kw = min(connector.max_kw, rate_of(visit) if visit.max_kw else math.inf)
        cars.append(Parked(visit, connector.id, first, end, max_kw))
    return cars, turned_away


def rate_of(visit: Visit) -> float:
    """The least that the car's top rate can be, by the record."""
    return max(visit.max_kw or 0.0, visit.energy_kwh / max(visit.stay_h, STEP_H))


def limit_kw_of(config: Config) -> float:
    a_to_kw = 3 * config.site.voltage_v / 1000
    tops = (circuit for circuit in config.circuit if circuit.parent is None)
    return sum(min(top.limit_kw or math.inf, (top.limit_a or math.inf) * a_to_kw) for top in tops)


def _best_fit(free: Sequence[Connector], visit: Visit) -> Connector | None:
    return next((each for each in free if each.max_kw >= rate_of(visit)), free[-1] if free else None)

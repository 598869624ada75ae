"""The drivers of the paper's Table I, arriving with real road traffic, and the price of their energy."""

from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from controller.config.file_options import FileOptions
from controller.files.prices import read_prices
from controller.files.text import UnreadableFile
from policies.arrays import Floats, Places
from simulator.outside_data import OutsideData
from simulator.traffic import weekday_traffic

SLOT_H, SLOTS_A_DAY = 0.5, 48
# Emergent, normal and residential drivers. Each orders FREE_KWH - SLOPE x price, plus a normal error.
FREE_KWH = np.array([6.0, 15.0, 100.0])
SLOPE = np.array([1.0, 4.0, 25.0])
VARIANCE = np.array([4.47, 3.96, 2.63])
STAY_SLOTS = np.array([1, 4, 24])
LONGEST_STAY = int(STAY_SLOTS.max())
CAR_KW = 22.0
CARS_A_DAY = 900  # as in the paper, profit then grows with capacity all the way to 600 kW

PRICES = "prices/caiso_oasis_dam_south_lmp_2019-05_2020-04.csv"
FIRST_DAY = datetime(2019, 6, 3, tzinfo=timezone(timedelta(hours=-7)))
_PRICE_DAYS = 120
_FAST_SPREAD = 0.5  # of the logarithm of a slot's price about that of its hour


@dataclass(frozen=True)
class Days:
    """Cars arrive at the start of a slot. The site starts empty and runs until the last has left."""

    start: datetime
    rates: Floats  # cars expected, by slot and kind
    cost_per_kwh: Floats  # by slot, to a day past the last departure
    arrival: Places  # by car, in order
    kind: Places
    free_kwh: Floats

    @classmethod
    def drawn(cls, start: datetime, rates: Floats, cost_per_kwh: Floats, random: np.random.Generator) -> Self:
        arrival, kind = np.divmod(np.repeat(np.arange(rates.size), random.poisson(rates).ravel()), len(SLOPE))
        return cls(start, rates, cost_per_kwh, arrival, kind, random.normal(FREE_KWH[kind], np.sqrt(VARIANCE[kind])))

    @property
    def slots(self) -> int:
        return len(self.rates) + LONGEST_STAY


@dataclass(frozen=True)
class Records:
    traffic: Floats  # by day and hour, as shares of the mean day
    hourly_per_kwh: Floats  # from FIRST_DAY

    @classmethod
    def read(cls, data: OutsideData) -> Self:
        series = read_prices(data.path(PRICES), ZoneInfo("America/Los_Angeles"), FileOptions(), str).content
        hourly = [series.at(FIRST_DAY + timedelta(hours=hour)) for hour in range(24 * _PRICE_DAYS)]
        if None in hourly:
            raise UnreadableFile(f"{data.path(PRICES)}: needs every hour of {_PRICE_DAYS} days from {FIRST_DAY:%F}")
        return cls(weekday_traffic(data), np.array(hourly))

    def days(self, first: int, count: int, seed: int, fast: bool = False, cars_a_day: int = CARS_A_DAY) -> Days:
        """Every day has a weekday's traffic, split equally among the kinds of driver."""
        hourly = self.traffic.take(range(first, first + count), axis=0, mode="wrap").ravel() * cars_a_day
        rates = np.outer(hourly.repeat(SLOTS_A_DAY // 24) * SLOT_H, np.full(len(SLOPE), 1 / len(SLOPE)))
        cost = self.hourly_per_kwh[24 * first : 24 * (first + count + 2)].repeat(SLOTS_A_DAY // 24)
        if fast:
            noise = np.random.default_rng([seed, first, 1])
            cost = cost * noise.lognormal(-(_FAST_SPREAD**2) / 2, _FAST_SPREAD, len(cost))
        return Days.drawn(FIRST_DAY + timedelta(days=first), rates, cost, np.random.default_rng([seed, first]))

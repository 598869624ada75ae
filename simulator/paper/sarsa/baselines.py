"""The methods that SARSA is compared with. They are given Table I and the training days' mean traffic."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from policies.arrays import Floats, Places
from simulator.paper.sarsa.days import FREE_KWH, LONGEST_STAY, SLOPE, SLOT_H, SLOTS_A_DAY, STAY_SLOTS, Days
from simulator.paper.sarsa.station import PRICE_RANGE, Station, play

_PRICES = np.arange(18, 41) / 10  # a lower price earns less on more energy
_ORDERS_KWH = np.maximum(0.0, FREE_KWH - SLOPE * _PRICES[:, None])  # by price and kind
_SAMPLES = 4
SAA_SLOTS, ROLLOUT_SLOTS = 4, 8


@dataclass(frozen=True)
class Flat:
    """One price. Cars wait for cheaper slots if these can take the backlog in `share` of their capacity."""

    price: float
    share: float

    def __call__(self, station: Station) -> tuple[float, float]:
        cheaper_h = SLOT_H * np.count_nonzero(station.day_ahead[:LONGEST_STAY] < station.day_ahead[0])
        waits = station.owed_kwh.sum() < self.share * station.limit_kw * cheaper_h
        return self.price, 0.0 if waits else station.limit_kw


def best_flat(training: Days, limit_kw: float) -> Flat:
    """The price to the cent, and the charging rule, that earn most on the training days."""

    @cache
    def profit(cents: int, share: float = 0.0) -> float:
        return float(play(Flat(cents / 100, share), training, limit_kw).profit.sum())

    cents = round(50 * (PRICE_RANGE.floor + PRICE_RANGE.ceiling))
    for step in (64, 32, 16, 8, 4, 2, 1):
        cents = max((cents, cents - step, cents + step), key=profit)
    return Flat(cents / 100, max((0.0, 0.05, 0.15, 0.4), key=lambda share: profit(cents, share)))


class Greedy:
    """Expects no later arrivals, and later energy at the mean price."""

    def __init__(self, training: Days, seed: int) -> None:
        self._usual = training.rates.reshape(-1, SLOTS_A_DAY, len(SLOPE)).mean(axis=0)
        self._random = np.random.default_rng([seed, 2])

    def __call__(self, station: Station) -> tuple[float, float]:
        price = _PRICES[self._greedy_prices(station, _by_deadline(station)[None], 0)[0]]
        return float(price), station.limit_kw * _is_cheap(station, 0)

    def _greedy_prices(self, station: Station, owed_kwh: Floats, ahead: int) -> Places:
        """For each backlog, the place of the price that earns most on the part of this slot's orders that fits."""
        free_kwh = -_excess_kwh(station, owed_kwh)
        orders_kwh = (_ORDERS_KWH * self._usual[(station.slot + ahead) % SLOTS_A_DAY]).cumsum(axis=1)
        fitting_kwh = orders_kwh[:, -1]
        for kind, stay in enumerate(STAY_SLOTS):
            room_kwh = np.maximum(0.0, free_kwh[:, stay - 1 :].min(axis=1, keepdims=True))
            fitting_kwh = np.minimum(fitting_kwh, room_kwh + orders_kwh[:, -1] - orders_kwh[:, kind])
        return np.array((fitting_kwh * (_PRICES - station.day_ahead.mean())).argmax(axis=1))


class Lookahead(Greedy):
    """Tries each price, at full and at least power, on sampled arrivals, with the backlog pooled by deadline.

    Truncated SAA keeps the price for the slots that it looks ahead. Policy improvement lets greedy set the later ones.
    """

    def __init__(self, training: Days, seed: int, improves_greedy: bool) -> None:
        super().__init__(training, seed)
        self._improves_greedy = improves_greedy

    def __call__(self, station: Station) -> tuple[float, float]:
        first, full, sample = np.indices((len(_PRICES), 2, _SAMPLES)).reshape(3, -1)
        owed_kwh, profit = np.tile(_by_deadline(station), (len(first), 1)), np.zeros(len(first))
        refund = np.full(len(first), station.paid_per_kwh.max(initial=0.0))
        slot_kwh, places = station.limit_kw * SLOT_H, first
        for ahead in range(ROLLOUT_SLOTS if self._improves_greedy else SAA_SLOTS):
            if ahead and self._improves_greedy:
                places = self._greedy_prices(station, owed_kwh, ahead)
            cars = self._random.poisson(self._usual[(station.slot + ahead) % SLOTS_A_DAY], (_SAMPLES, len(SLOPE)))
            orders_kwh = _ORDERS_KWH[places] * cars[sample]
            owed_kwh[:, STAY_SLOTS - 1] += orders_kwh
            refund = np.maximum(refund, _PRICES[places])
            least_kwh = np.clip(_excess_kwh(station, owed_kwh).max(axis=1) + slot_kwh, 0.0, slot_kwh)
            total_kwh = np.where(_is_cheap(station, ahead) if ahead else full, slot_kwh, least_kwh)
            left_kwh = np.clip(owed_kwh.cumsum(axis=1) - total_kwh[:, None], 0.0, owed_kwh)
            profit += orders_kwh.sum(axis=1) * _PRICES[places] - refund * left_kwh[:, 0]
            profit -= (owed_kwh - left_kwh).sum(axis=1) * station.day_ahead[ahead]
            owed_kwh = np.column_stack((left_kwh[:, 1:], np.zeros(len(first))))
        profit -= refund * np.maximum(0.0, _excess_kwh(station, owed_kwh).max(axis=1))
        profit -= owed_kwh.sum(axis=1) * station.day_ahead.mean()
        best = _SAMPLES * int(profit.reshape(-1, _SAMPLES).mean(axis=1).argmax())
        return float(_PRICES[first[best]]), station.limit_kw * int(full[best])


def _by_deadline(station: Station) -> Floats:
    return np.bincount(station.slots_left.astype(np.intp) - 1, station.owed_kwh, LONGEST_STAY).astype(np.float64)


def _excess_kwh(station: Station, owed_kwh: Floats) -> Floats:
    """What is due by the end of each slot, less what full power delivers by then."""
    return np.array(owed_kwh.cumsum(axis=1) - station.limit_kw * SLOT_H * np.arange(1, LONGEST_STAY + 1))


def _is_cheap(station: Station, ahead: int) -> bool:
    return bool(station.day_ahead[ahead] <= station.day_ahead.mean())

"""The prices and total rates that SARSA may choose from, and the choice."""

from random import Random

import numpy as np

from policies.arrays import Floats
from policies.sarsa.features import ENERGY, Features

_PRICE_MULTIPLES = np.arange(201) / 50  # of the base price, in steps of 2%
_NARROW_STRIDE, _WIDE_STRIDE = 3, 5  # drivers' reaction to less than 6% would take months to see
SETTLED_DOUBT = 0.12  # the elasticity is then good to about 0.15, and experiments become small and rare
_USABLE_SHARE = 0.8  # of the room in cheaper hours, since it is only a forecast
_PEAK_TOLERANCE = 1.05


def candidate_prices(features: Features) -> Floats:
    prices = features.situation.prices
    return np.unique(np.clip(features.demand.reference_per_kwh * _PRICE_MULTIPLES, prices.floor, prices.ceiling))


def price_stride(doubt: float) -> int:
    return _WIDE_STRIDE if doubt > 0.8 * SETTLED_DOUBT else _NARROW_STRIDE


def candidate_totals_kw(features: Features, peak_kw: float) -> Floats:
    """Full power first, then each lower total that saves money and can be made up for without a new peak."""
    situation, backlog = features.situation, features.backlog
    full_kw = max(0.0, min(situation.limit_kw, float(features.serving_kw[-1])))
    cheaper = features.tariff < features.tariff[0]
    # Waiting cars all start together when the tariff falls, and a demand charge would cost more than they saved.
    if full_kw > peak_kw * _PEAK_TOLERANCE or not cheaper.any():
        return np.array([full_kw])

    spare_kw = np.maximum(0.0, _USABLE_SHARE * situation.limit_kw - features.arriving_kw) * cheaper
    room_kwh = np.concatenate(([0.0], (spare_kw * np.diff(features.edges_h)).cumsum()))
    # Cars wait in order of most laxity; entry n is for n + 1 of them waiting.
    waiting_kwh = backlog.remaining_kwh[::-1].cumsum()
    last_leaves_h = np.maximum.accumulate(backlog.hours_left[::-1])
    fits = waiting_kwh <= np.interp(last_leaves_h, features.edges_h, room_kwh)
    if not fits.any():
        return np.array([full_kw])
    lower_kw = np.unique(np.maximum(features.serving_kw[-2::-1][fits], situation.least_kw))
    totals_kw = np.concatenate(([full_kw], lower_kw[lower_kw < full_kw][::-1]))

    energy = features.of_totals(totals_kw)[:, ENERGY]
    return np.concatenate(([full_kw], totals_kw[energy > energy[0] + 1e-12]))


def epsilon_greedy(values: Floats, epsilon: float, random: Random, stride: int = 1) -> int:
    """The index of the best value or, with chance `epsilon`, of one that is a stride or two from it."""
    best = int(values.argmax())
    if random.random() >= epsilon:
        return best
    return min(max(best + stride * random.choice((-2, -1, 1, 2)), 0), len(values) - 1)

"""How drivers react to the price, if the sessions reveal it."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import numpy as np

from simulator.visits import Visit

LEAST_DAYS, LEAST_SPREAD, LARGEST_ERROR = 14, 0.03, 0.3


class Unrevealed(Exception):
    """The text says why."""


def revealed_elasticity(visits: Sequence[Visit]) -> float:
    """From each day's energy against its price, with weekends and a trend taken out.

    Prices within a day are no evidence, since they are high because many come.
    """
    days: dict[date, list[tuple[float, float]]] = defaultdict(list)
    for visit in visits:
        if visit.price_per_kwh:
            days[visit.arrival.date()].append((visit.price_per_kwh, visit.energy_kwh))
    if not days:
        raise Unrevealed("the sessions have no column with the price per kWh")
    if len(days) < LEAST_DAYS:
        raise Unrevealed(f"only {len(days)} days have prices, and {LEAST_DAYS} are needed")
    price = np.log([np.mean([price for price, _ in sales]) for sales in days.values()])
    if price.std() < LEAST_SPREAD:
        raise Unrevealed("the price has hardly changed from day to day")
    energy = np.log([sum(kwh for _, kwh in sales) for sales in days.values()])
    controls = np.array([(1, day.weekday() >= 5, (day - min(days)).days) for day in days], dtype=np.float64)
    price, energy = (each - controls @ np.linalg.lstsq(controls, each)[0] for each in (price, energy))
    spread = max(1e-12, float(price @ price))
    elasticity = float(price @ energy) / spread
    error = float(np.sqrt(((energy - elasticity * price) ** 2).sum() / (len(days) - 4) / spread))
    if error > LARGEST_ERROR or not -10 < elasticity < -2 * error:
        raise Unrevealed(f"the days give {elasticity:.2f} \u00b1 {2 * error:.2f}, which is too unsure")
    return round(elasticity, 2)

"""How the sales of a group of stations follow their prices, learned by recursive least squares.

Prices are multiples of each station's base price. Only departures from an hour's usual prices and sales are evidence,
since across hours high prices and many drivers go together.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from policies.arrays import Floats, checked
from policies.hours import USUAL_HOURS

FORGETTING = 0.9997  # an hour
FIRST_DOUBT = 1.0  # the variance of each slope, over that of the sales; it never grows beyond this
USUAL_MEMORY_DAYS = 28
LEAST_ELASTICITY = 0.1
LEAST_SHARE = 0.02  # of the mean sales, that any station is planned for in any hour


class Elasticities:
    def __init__(self, assumed: Sequence[float]) -> None:
        """`assumed` holds each station's share of sales lost for each share that its own price rises."""
        stations = len(assumed)
        self._assumed = np.array(assumed, dtype=np.float64)
        self._days = np.zeros(USUAL_HOURS)
        self._prices, self._sales = np.ones((USUAL_HOURS, stations)), np.zeros((USUAL_HOURS, stations))
        self._correction = np.zeros((stations, stations))  # of the assumed slopes
        self._doubt = FIRST_DOUBT * np.eye(stations)

    @property
    def mean_sales(self) -> float:
        seen = self._sales[self._days > 0]
        return max(1e-6, float(seen.mean())) if seen.size else 1.0

    def note(self, hour: int, prices: Floats, sales: Floats) -> None:
        if self._days[hour] >= 2:
            mean = self.mean_sales
            cause = float(self._sales[hour].mean()) / mean * (prices - self._prices[hour])
            surprise = (self._sales[hour] - sales) / mean - self._raw_slopes() @ cause
            gain = self._doubt @ cause / (FORGETTING + cause @ self._doubt @ cause)
            self._correction += np.outer(surprise, gain)
            doubt = (self._doubt - np.outer(gain, cause @ self._doubt)) / FORGETTING
            spreads, axes = np.linalg.eigh((doubt + doubt.T) / 2)
            self._doubt = (axes * np.clip(spreads, 1e-9, FIRST_DOUBT)) @ axes.T
        self._days[hour] = days = min(USUAL_MEMORY_DAYS, self._days[hour] + 1)
        self._prices[hour] += (prices - self._prices[hour]) / days
        self._sales[hour] += (sales - self._sales[hour]) / days

    def slopes(self, base_prices: Floats | None = None) -> Floats:
        """Sales lost, in mean sales, by station and price. It is positive definite, so revenue is concave.

        With `base_prices`, it is per unit of money and not per multiple.
        """
        scale = np.ones(len(self._assumed)) if base_prices is None else base_prices
        raw = self._raw_slopes() / scale
        slopes = np.minimum(0.0, (raw + raw.T) / 2)  # a neighbour's higher price sends drivers here
        np.fill_diagonal(slopes, 0.0)
        # No station's price sends its neighbours more drivers than it loses.
        own = np.maximum(np.diag(raw), LEAST_ELASTICITY * self._shares() / scale)
        kept = np.minimum(1.0, 0.9 * own / np.maximum(1e-12, -slopes.sum(axis=1)))
        return np.asarray(slopes * np.minimum.outer(kept, kept) + np.diag(own))

    def demand(self, hours: Sequence[int], base_prices: Floats, usual: Floats | None = None) -> tuple[Floats, Floats]:
        """For a `Horizon`: the sales at a price of 0, and the slopes. `usual` is a forecast of the sales."""
        places = np.array(hours)
        places = np.where(self._days[places] > 0, places, (places + 24) % USUAL_HOURS)
        sales = np.maximum(self._sales[places] if usual is None else usual, LEAST_SHARE * self.mean_sales)
        # Scaling rows and columns alike keeps the slopes symmetric and definite.
        roots = np.sqrt(sales / self._shares())
        slopes = roots[:, :, None] * self.slopes(base_prices) * roots[:, None, :]
        return sales + np.einsum("kij,kj->ki", slopes, self._prices[places] * base_prices), slopes

    def saved(self) -> dict[str, Any]:
        return {name: getattr(self, f"_{name}").tolist() for name in _PARTS}

    @classmethod
    def restored(cls, saved: object, stations: int) -> Self:
        model = cls([1.0] * stations)
        for name in _PARTS:
            setattr(model, f"_{name}", checked(saved, name, getattr(model, f"_{name}").shape))
        return model

    def _shares(self) -> Floats:
        seen = self._sales[self._days > 0]
        return (
            np.maximum(LEAST_SHARE, seen.mean(axis=0) / self.mean_sales) if seen.any() else np.ones(len(self._assumed))
        )

    def _raw_slopes(self) -> Floats:
        return np.asarray(np.diag(self._assumed * self._shares()) + self._correction)


_PARTS = ("assumed", "days", "prices", "sales", "correction", "doubt")

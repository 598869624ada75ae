"""One day's reservations as a decision problem."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from policies.arrays import Floats, Places


class Request(NamedTuple):
    step: int
    first: int  # slot
    length: int


class Pricer(Protocol):
    def price(self, request: Request, free: Sequence[int]) -> int:
        """The place in `Offers.prices`, for a request that fits what is `free` in each slot."""


@dataclass(frozen=True)
class Offers:
    """The prices per hour, in rising order, and what comes of each."""

    prices: Floats
    accepted: Floats  # the chance
    utilisation_weight: float = 0.0  # from 0, for revenue alone, to 1
    hour_worth: float = 1.0  # of a booked hour as such, in money

    @cached_property
    def gains(self) -> Floats:
        """Of a booked hour."""
        return (1 - self.utilisation_weight) * self.prices + self.utilisation_weight * self.hour_worth

    def best(self, cost_per_h: ArrayLike) -> Places:
        """The price with the largest expected gain over what an hour would be worth to later requests."""
        places, edges = self._envelope
        return np.asarray(np.array(places)[np.searchsorted(edges, cost_per_h)])

    def best_one(self, cost_per_h: float) -> int:
        """The same, ten times as fast for one number."""
        places, edges = self._envelope
        return places[bisect_left(edges, cost_per_h)]

    def surplus(self, place: Places, cost_per_h: Floats) -> Floats:
        return np.asarray(self.accepted[place] * (self.gains[place] - cost_per_h))

    @cached_property
    def _envelope(self) -> tuple[list[int], list[float]]:
        """Each price's surplus is a line in the cost. These are the uppermost lines, and where they cross."""
        heights, slopes = (self.accepted * self.gains).tolist(), self.accepted.tolist()
        places, edges = [0], [-np.inf]
        for place in range(1, len(slopes)):
            if slopes[place] < slopes[places[-1]] - 1e-12:
                while (edge := (heights[places[-1]] - heights[place]) / (slopes[places[-1]] - slopes[place])) <= edges[
                    -1
                ]:
                    places.pop()
                    edges.pop()
                places.append(place)
                edges.append(edge)
            elif heights[place] > heights[places[-1]]:  # as many accept it, and it brings more
                places[-1] = place
        return places, edges[1:]


@dataclass(frozen=True)
class Day:
    """The three arrays have an entry for each kind of request. It may come in any step before its first slot."""

    slots: int
    steps_a_slot: int
    capacity: int
    offers: Offers
    first: Places
    length: Places
    count: Floats  # expected over the day

    @property
    def slot_h(self) -> float:
        return 24 / self.slots

    @property
    def steps(self) -> int:
        return self.slots * self.steps_a_slot

    @cached_property
    def chance(self) -> Floats:
        return np.asarray(self.count / (self.first * self.steps_a_slot))

    def open_at(self, step: int) -> Places:
        return np.flatnonzero(self.first > step // self.steps_a_slot)

    def draw(self, days: int, random: "np.random.Generator") -> list[list[Request]]:
        order = np.argsort(-self.first, kind="stable")
        passed, first, length = self.chance[order].cumsum(), self.first[order].tolist(), self.length[order].tolist()
        still_open = np.searchsorted(-self.first[order], -(np.arange(self.steps) // self.steps_a_slot))
        kinds = np.searchsorted(passed, random.random((days, self.steps)), side="right")
        return [
            [Request(step, first[row[step]], length[row[step]]) for step in np.flatnonzero(row < still_open).tolist()]
            for row in kinds
        ]

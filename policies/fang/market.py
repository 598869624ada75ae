"""The paper's model of a site: Poisson arrivals that follow the price, a capacity, and a queue of which some stay."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from policies.arrays import Floats, checked
from policies.hours import USUAL_HOURS

REACH = 0.2  # of the base price, either way
FULL = 0.97  # of the capacity

Pricing = Callable[[int, Floats], Floats]  # the offsets for an hour, given the utilisations of the hour before


class PlayedHour(NamedTuple):
    """One hour of the day, on each of many days."""

    hour: int
    before: Floats  # utilisation
    drawn: Floats  # cars that would come at the base price
    waiting: Floats
    offset: Floats
    served: Floats


def draw_cars(means: Floats, random: np.random.Generator) -> Floats:
    """The fraction after the point decides how a number of cars that the price has scaled is rounded."""
    return random.poisson(means) + random.random(means.shape)


@dataclass(frozen=True, slots=True)
class Market:
    """Money is in what one car pays at the base price."""

    arrivals: Floats  # in each hour, at the base price
    cost: Floats  # of one car's energy in each hour
    elasticity: float  # negative
    backlog: float  # the share of the cars not served that wait for the next hour
    capacity: float  # cars an hour

    def queue(self, drawn: Floats, waiting: Floats, offset: Floats) -> Floats:
        return np.floor(np.maximum(0.0, 1 + self.elasticity * offset) * (drawn // 1) + drawn % 1) + waiting

    def margin(self, hour: int, offset: Floats) -> Floats:
        return 1 + offset - float(self.cost[hour])

    def draw(self, days: int, random: np.random.Generator) -> Floats:
        return draw_cars(np.tile(self.arrivals, (days, 1)), random)

    def play(self, pricing: Pricing, drawn: Floats) -> Iterator[PlayedHour]:
        """Each row of `drawn` is a day that starts empty."""
        waiting = before = np.zeros(len(drawn))
        for hour in range(len(self.arrivals)):
            offset = pricing(hour, before)
            queue = self.queue(drawn[:, hour], waiting, offset)
            served = np.minimum(queue, self.capacity)
            yield PlayedHour(hour, before, drawn[:, hour], waiting, offset, served)
            waiting, before = self.backlog * (queue - served), served / self.capacity

    def profit(self, pricing: Pricing, drawn: Floats) -> float:
        """A day's, on average."""
        hours = self.play(pricing, drawn)
        return sum(float(each.served @ self.margin(each.hour, each.offset)) for each in hours) / len(drawn)

    def saved(self) -> dict[str, Any]:
        hourly = {"arrivals": self.arrivals.round(4).tolist(), "cost": self.cost.round(4).tolist()}
        return hourly | {"elasticity": self.elasticity, "backlog": self.backlog, "capacity": self.capacity}

    @classmethod
    def restored(cls, saved: object) -> Self:
        arrivals = checked(saved, "arrivals", (USUAL_HOURS,), least=0)
        cost = checked(saved, "cost", (USUAL_HOURS,))
        elasticity, backlog, capacity = (
            float(checked(saved, key, ())) for key in ("elasticity", "backlog", "capacity")
        )
        hourly_fits = arrivals.max() < 1e6 and np.abs(cost).max() < 1e6
        if not (hourly_fits and -10 <= elasticity <= 0 <= backlog <= 1 and 0 < capacity < 1e6):
            raise ValueError("learned state has a model of the site that is out of bounds")
        return cls(arrivals, cost, elasticity, backlog, capacity)

"""The days that the experiments price, and the baselines and scores on them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from policies.arrays import Floats
from policies.programme import Programme
from policies.reservations.budgets import within_budget
from policies.reservations.day import Day, Offers, Pricer, Request
from policies.reservations.exact import Exact

CHARGERS, STEPS_A_SLOT = 3, 8

Requests = list[tuple[Request, float]]  # each with its driver's budget per hour


def papers_offers(prices: int, utilisation_weight: float) -> Offers:
    levels = 2.5 * np.arange(1, prices + 1) / prices
    return Offers(levels, within_budget(levels, 1.0, 0.5), utilisation_weight)


def papers_day(slots: int, asked_h: float = 48, utilisation_weight: float = 0.0) -> Day:
    """Starts are normal about noon with a deviation of 3 h, and stays exponential with a mean of 3 h."""
    slot_h = 24 / slots
    first, length = np.array([(s, n) for s in range(1, slots) for n in range(1, slots - s + 1)]).T
    starts = within_budget(first * slot_h, 12, 3) - within_budget((first + 1) * slot_h, 12, 3)
    weights = starts * np.exp(-length * slot_h / 3) * (math.exp(slot_h / 3) - 1)
    counts = weights * asked_h / (weights @ length * slot_h)
    return Day(slots, STEPS_A_SLOT, CHARGERS, papers_offers(2 * slots, utilisation_weight), first, length, counts)


def sequences(day: Day, count: int, seed: Sequence[int]) -> list[Requests]:
    random = np.random.default_rng(seed)
    return [[(request, random.normal(1, 0.5)) for request in requests] for requests in day.draw(count, random)]


@dataclass(frozen=True)
class Flat:
    place: int

    def price(self, request: Request, free: Sequence[int]) -> int:
        return self.place


def quotes(day: Day, pricer: Pricer, sequence: Requests) -> Iterator[tuple[Request, list[int], int, bool]]:
    """Each request that fits, what was free, its price, and whether it was booked."""
    free = [day.capacity] * day.slots
    for request, budget in sequence:
        slots = range(request.first, request.first + request.length)
        if all(free[slot] for slot in slots):
            place = pricer.price(request, free)
            booked = bool(budget >= day.offers.prices[place])
            yield request, free, place, booked
            for slot in slots:
                free[slot] -= booked


def gains(day: Day, pricer: Pricer, days: Sequence[Requests]) -> Floats:
    """Each quote counts at its expected gain, which has the same mean as its outcome and less noise."""
    expected = day.offers.accepted * day.offers.gains * day.slot_h
    return np.array(
        [sum(expected[place] * request.length for request, _, place, _ in quotes(day, pricer, each)) for each in days]
    )


def regrets(day: Day, exact: Exact, pricer: Pricer, days: Sequence[Requests]) -> Floats:
    """What each day's prices gave away against the optimal ones. Their mean is the gap between the two policies."""

    def regret(request: Request, free: list[int], place: int) -> float:
        cost = np.array(exact.cost_per_h(request, free))
        surpluses = day.offers.surplus(np.array([day.offers.best(cost), place]), cost)
        return float(surpluses[0] - surpluses[1]) * request.length * day.slot_h

    return np.array([sum(regret(*quote[:3]) for quote in quotes(day, pricer, each)) for each in days])


def best_flat(day: Day, score: Callable[[Flat], float]) -> Flat:
    """From the price that is best where nothing is scarce, upwards while it pays."""
    best = Flat(day.offers.best_one(0.0))
    most = score(best)
    for place in range(best.place + 1, len(day.offers.prices)):
        if (gain := score(Flat(place))) > most:
            best, most = Flat(place), gain
        elif gain < 0.98 * most:
            break
    return best


def oracle(day: Day, sequence: Requests) -> float:
    """Knows every request and budget, and charges each driver the most that they would pay."""
    paying = [
        (request, int(np.searchsorted(day.offers.prices, budget, side="right")) - 1) for request, budget in sequence
    ]
    paying = [(request, place) for request, place in paying if place >= 0]
    if not paying:
        return 0.0
    worth = np.array([day.offers.gains[place] * request.length * day.slot_h for request, place in paying])
    programme = Programme()
    taken, slots = (
        programme.variables(-worth, most=1, whole=True),
        programme.rows(most=np.full(day.slots, day.capacity)),
    )
    for variable, (request, _) in zip(taken, paying, strict=True):
        programme.put(slots[request.first : request.first + request.length], variable)
    return float(worth @ programme.solve())

"""The optimal prices, by value iteration over every state of the day's slots. Only small days fit."""

from collections.abc import Callable, Sequence

import numpy as np

from policies.arrays import Floats, Places
from policies.reservations.day import Day, Request

MOST_STATES = 300_000


class TooLarge(ValueError):
    """The text states the limit."""


def check_size(capacity: int, slots: int) -> None:
    if (capacity + 1) ** slots > MOST_STATES:
        raise TooLarge(
            f"exact prices for {capacity} connectors and {slots} slots need {capacity + 1}^{slots} states, "
            f"and the limit is {MOST_STATES:,}"
        )


class Exact:
    """With `rule`, it finds the expected gain of that rule instead: its prices for a request, in every state."""

    def __init__(self, day: Day, rule: Callable[[Request, tuple[int, ...]], Places] | None = None) -> None:
        check_size(day.capacity, day.slots)
        self._day = day
        # After each step, with an axis for each slot that can still be booked. The first slot never can.
        self._values: list[Floats] = [np.zeros(())]
        for step in reversed(range(day.steps)):
            gone = step // day.steps_a_slot + 1
            later = np.broadcast_to(self._values[-1], (day.capacity + 1,) * (day.slots - gone))
            values = later.copy()
            for kind in day.open_at(step):
                request = Request(step, int(day.first[kind]), int(day.length[kind]))
                before, hours = (slice(None),) * (request.first - gone), request.length * day.slot_h
                fits, taken = before + (slice(1, None),) * request.length, before + (slice(-1),) * request.length
                cost_per_h = (later[fits] - later[taken]) / hours
                place = rule(request, cost_per_h.shape) if rule else day.offers.best(cost_per_h)
                values[fits] += day.chance[kind] * hours * day.offers.surplus(place, cost_per_h)
            self._values.append(values)
        self._values.reverse()

    @property
    def gain(self) -> float:
        return float(self._values[0].flat[-1])

    def price(self, request: Request, free: Sequence[int]) -> int:
        return int(self._day.offers.best(self.cost_per_h(request, free)))

    def cost_per_h(self, request: Request, free: Sequence[int]) -> float:
        later, taken = self._values[request.step + 1], list(free)
        for slot in range(request.first, request.first + request.length):
            taken[slot] -= 1
        gone = self._day.slots - later.ndim
        return float(later[tuple(free[gone:])] - later[tuple(taken[gone:])]) / (request.length * self._day.slot_h)

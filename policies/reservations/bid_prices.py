"""What each slot's last free connector is worth at each step, from one small dynamic programme for each slot.

A request's other slots enter a slot's programme by their expected worth and the chance that they are free. Those come
from the programmes themselves, so the whole is repeated a few times.
"""

from collections.abc import Sequence

import numpy as np

from policies.arrays import Floats, Places
from policies.reservations.day import Day, Request

ROUNDS = 4
NEGLIGIBLE_SHARE = 0.005  # of the hours asked for; the rarest kinds of request are most of the work


class BidPrices:
    def __init__(self, day: Day) -> None:
        self.day = day
        hours = day.count * day.length
        rarest = np.argsort(hours / day.length**2)
        kinds = rarest[hours[rarest].cumsum() > NEGLIGIBLE_SHARE * hours.sum()]
        self._kinds = kinds[np.argsort(-day.first[kinds], kind="stable")]  # so that those still open come first
        lengths = day.length[self._kinds]
        self._pair_kind = np.repeat(self._kinds, lengths)
        self._pair_slot = (
            day.first[self._pair_kind] + np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
        )
        worth, available = np.zeros((day.steps, day.slots)), np.ones((day.steps, day.slots))
        for done in range(ROUNDS):
            self.table, sales = self._backwards(worth, available)
            new_worth, new_available = self._forwards(sales)
            share = 1 / (1 + min(done, 1))  # damped, or it would swing between dear and cheap
            worth, available = worth + share * (new_worth - worth), available + share * (new_available - available)

    def price(self, request: Request, free: Sequence[int]) -> int:
        return int(self.day.offers.best(self.cost_per_h(request, free)))

    def cost_per_h(self, request: Request, free: Sequence[int]) -> float:
        step, first, length = request
        worth = self.table.item
        return sum([worth(step, slot, free[slot] - 1) for slot in range(first, first + length)]) / (
            length * self.day.slot_h
        )

    def everywhere(self, request: Request, shape: tuple[int, ...]) -> Places:
        """Its prices in every state, as `Exact` takes a rule."""
        cost = np.zeros(shape)
        for slot in range(request.first, request.first + request.length):
            cost += self.table[request.step, slot].reshape(-1, *(1,) * (self.day.slots - 1 - slot))
        return self.day.offers.best(cost / (request.length * self.day.slot_h))

    def _backwards(self, worth: Floats, available: Floats) -> tuple[Floats, Floats]:
        """By step, slot and free connectors less one: the last one's worth after the step, and its chance of a sale."""
        day = self.day
        table, sales = np.zeros((2, day.steps, day.slots, day.capacity))
        values = np.zeros((day.slots, day.capacity + 1))
        for open_from in reversed(range(1, day.slots + 1)):
            pairs = np.count_nonzero(day.first[self._pair_kind] >= open_from)
            kind, slot = self._pair_kind[:pairs], self._pair_slot[:pairs]
            steps = range((open_from - 1) * day.steps_a_slot, open_from * day.steps_a_slot)
            middle, hours = steps[len(steps) // 2], (day.length[kind] * day.slot_h)[:, None]
            others_worth = self._over_other_slots(worth[middle], kind, slot)[:, None]
            chance = day.chance[kind] * np.exp(self._over_other_slots(np.log(available[middle] + 1e-9), kind, slot))
            by_slot = (slot == np.arange(day.slots)[:, None]) * chance
            for step in reversed(steps):
                table[step] = np.diff(values)
                cost_per_h = (table[step][slot] + others_worth) / hours
                place = day.offers.best(cost_per_h)
                values[:, 1:] += by_slot @ (hours * np.maximum(0.0, day.offers.surplus(place, cost_per_h)))
                sales[step] = by_slot @ day.offers.accepted[place]
        return table, sales

    def _over_other_slots(self, by_slot: Floats, kind: Places, slot: Places) -> Floats:
        sums, first = np.append(0.0, by_slot.cumsum()), self.day.first[kind]
        return np.asarray(sums[first + self.day.length[kind]] - sums[first] - by_slot[slot])

    def _forwards(self, sales: Floats) -> tuple[Floats, Floats]:
        day = self.day
        chances = np.zeros((day.slots, day.capacity))
        chances[:, -1] = 1
        worth, available = np.zeros((2, day.steps, day.slots))
        for step in range(day.steps):
            available[step] = chances.sum(axis=1)
            worth[step] = (chances * self.table[step]).sum(axis=1) / np.maximum(available[step], 1e-12)
            sold = chances * np.minimum(1.0, sales[step])
            chances -= sold
            chances[:, :-1] += sold[:, 1:]
        return worth, available

"""Tree search guided by the bid prices, which give each node its first estimate and play the rollouts.

Every price leads to one of two states, booked or not. So a node estimates only the difference between those two, by
playing both through the same future, and its price follows from that.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from random import Random

import numpy as np

from policies.reservations.bid_prices import BidPrices
from policies.reservations.day import Request

DEPTH = 2
TABLE_COUNTS_AS = 300  # iterations; the table is good, and one future says little
FUTURES = 1000
MOST_NODES = 5000

Future = Sequence[tuple[Request, float]]  # each with its driver's luck


class Guided:
    """`budget` starts the count for one quote, and what it returns says whether to go on after so many iterations."""

    def __init__(self, table: BidPrices, seed: int, budget: Callable[[], Callable[[int], bool]]) -> None:
        self._table, self._budget, self._random = table, budget, Random(seed)
        day, offers = table.day, table.day.offers
        self._accepted, self._gains = offers.accepted.tolist(), (offers.gains * day.slot_h).tolist()
        self._futures = [
            [(request, self._random.random()) for request in future]
            for future in day.draw(FUTURES, np.random.default_rng(seed))
        ]
        self._nodes: dict[tuple[Request, tuple[int, ...]], list[float]] = {}  # cost per hour, and its weight
        self.iterations = 0  # of the last quote

    def price(self, request: Request, free: Sequence[int]) -> int:
        goes_on, self.iterations = self._budget(), 0
        if len(self._nodes) > MOST_NODES:
            self._nodes.clear()
        while goes_on(self.iterations):
            future = self._random.choice(self._futures)
            later = future[bisect_right(future, request.step, key=lambda each: each[0].step) :]
            self._search(request, list(free), later, 1)
            self.iterations += 1
        return int(self._table.day.offers.best(self._node(request, free)[0]))

    def _node(self, request: Request, free: Sequence[int]) -> list[float]:
        key = request, tuple(free)
        if key not in self._nodes:
            self._nodes[key] = [self._table.cost_per_h(request, free), TABLE_COUNTS_AS]
        return self._nodes[key]

    def _search(self, request: Request, free: list[int], future: Future, depth: int) -> float:
        node, day = self._node(request, free), self._table.day
        place = day.offers.best_one(node[0])
        booked, declined = self._play(_less(free, request), future, depth), self._play(free, future, depth)
        node[1] += 1
        node[0] += ((declined - booked) / (request.length * day.slot_h) - node[0]) / node[1]
        return float(declined + self._accepted[place] * (self._gains[place] * request.length + booked - declined))

    def _play(self, free: list[int], future: Future, depth: int) -> float:
        gain, offers = 0.0, self._table.day.offers
        for index, (request, luck) in enumerate(future):
            if 0 in free[request.first : request.first + request.length]:
                continue
            if depth < DEPTH:
                return self._search(request, free, future[index + 1 :], depth + 1)
            place = offers.best_one(self._table.cost_per_h(request, free))
            gain += self._accepted[place] * self._gains[place] * request.length
            if luck < self._accepted[place]:
                free = _less(free, request)
        return gain


def _less(free: list[int], request: Request) -> list[int]:
    end = request.first + request.length
    return free[: request.first] + [count - 1 for count in free[request.first : end]] + free[end:]

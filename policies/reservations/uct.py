"""Monte Carlo tree search as in the paper: UCT to depth 3, random rollouts, and a tree that is kept between quotes."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from random import Random

import numpy as np

from policies.reservations.day import Day, Request

ITERATIONS, DEPTH, EXPLORATION = 800, 3, 1.0
USUAL_STAY_H = 3.0  # exploration is in units of what such a booking can bring
FUTURES = 1000  # days drawn once, in which a rollout skips from arrival to arrival
MOST_NODES = 20_000
BITS = 16  # for each slot's free connectors, in one integer; the top bit shows that a request does not fit


class _Node:
    def __init__(self, prices: int, random: Random) -> None:
        self.first = random.randrange(prices)  # each price is tried once, from here on
        self.visits, self.means, self.doubts = np.zeros((3, prices))
        self.total = 0

    def select(self, exploration: float) -> int:
        if self.total < len(self.visits):
            return (self.first + self.total) % len(self.visits)
        return int((self.means + exploration * math.sqrt(math.log(self.total)) * self.doubts).argmax())

    def back_up(self, place: int, gain: float) -> None:
        self.total += 1
        self.visits[place] = visits = self.visits.item(place) + 1
        self.means[place] += (gain - self.means.item(place)) / visits
        self.doubts[place] = visits**-0.5


class Uct:
    def __init__(self, day: Day, seed: int) -> None:
        self._day, self._random = day, Random(seed)
        self._accepted, self._gains = day.offers.accepted.tolist(), (day.offers.gains * day.slot_h).tolist()
        self._exploration = EXPLORATION * float(day.offers.gains.max()) * max(day.slot_h, USUAL_STAY_H)
        self._guards = sum(1 << (BITS * slot + BITS - 1) for slot in range(day.slots))
        self._futures = [
            ([request.step for request in future], [(each, _packed(each), self._random_sale(each)) for each in future])
            for future in day.draw(FUTURES, np.random.default_rng(seed))
        ]
        self._nodes: dict[tuple[Request, int], _Node] = {}
        self._met: set[tuple[Request, int]] = set()

    def price(self, request: Request, free: Sequence[int]) -> int:
        if len(self._met) > MOST_NODES:
            self._nodes, self._met = {}, set()
        state = self._guards + sum(count << (BITS * slot) for slot, count in enumerate(free))
        root = self._nodes.setdefault((request, state), _Node(len(self._gains), self._random))
        need = _packed(request)
        for _ in range(ITERATIONS):
            steps, future = self._random.choice(self._futures)
            self._descend(root, request, need, state, future[bisect_right(steps, request.step) :], 1)
        return int(root.visits.argmax())

    def _descend(
        self, node: _Node, request: Request, need: int, state: int, future: list[tuple[Request, int, float]], depth: int
    ) -> float:
        place, gain, guards = node.select(self._exploration), 0.0, self._guards
        if self._random.random() < self._accepted[place]:
            gain, state = self._gains[place] * request.length, state - need
        grows = depth < DEPTH
        for index, (coming, wants, sale) in enumerate(future):
            if (grows or sale) and (state - wants) & guards == guards:
                if grows and (child := self._child(coming, state)):
                    gain += self._descend(child, coming, wants, state, future[index + 1 :], depth + 1)
                    break
                grows = False
                if sale:
                    gain, state = gain + sale, state - wants
        node.back_up(place, gain)
        return gain

    def _child(self, request: Request, state: int) -> _Node | None:
        """A state becomes a node when it is met for the second time."""
        key = request, state
        if key not in self._nodes and key not in self._met:
            self._met.add(key)
            return None
        if key not in self._nodes:
            self._nodes[key] = _Node(len(self._gains), self._random)
        return self._nodes[key]

    def _random_sale(self, request: Request) -> float:
        place = self._random.randrange(len(self._gains))
        return float(self._gains[place] * request.length * (self._random.random() < self._accepted[place]))


def _packed(request: Request) -> int:
    return sum(1 << (BITS * slot) for slot in range(request.first, request.first + request.length))

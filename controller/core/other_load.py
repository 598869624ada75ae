"""Estimates a metered circuit's other load: what its meter shows beyond the chargers.

The chargers' readings lag the meter's, so at any instant the other load is only known to lie in a range. Within that
range the last estimate stands, which keeps a car that follows its new limit from passing for a change in the building.
"""

import math
from collections import deque
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from controller.core.flicker import Flicker
from controller.core.site import POWER, Circuit
from drivers.api import Measurement

FRESH_S, LOST_S = 3.0, 10.0
DISTRUST_S = 60.0
RESUME_S = 20.0
HOLD_S = 5.0  # a load that has gone is expected back for this long
FEAR_S = 15.0  # or a car whose charger measures nothing would count twice for good after an overload
DEAD_BAND_SHARE = 0.02  # of the limit
ABSURD_MULTIPLE = 20  # of the limit
NOTICEABLE_A = 3.0

Quantities = Sequence[float]  # three currents and the power


class Draws(NamedTuple):
    """The sums of `Draw` over the chargers behind a meter."""

    least: Quantities
    likely: Quantities
    most: Quantities
    kept: Quantities


class Sight(Enum):
    CLEAR = auto()
    DOUBTFUL = auto()  # nothing may be raised
    BLIND = auto()  # and everything goes down to its failsafe


class OtherLoad:
    def __init__(self, circuit: Circuit, voltage_v: float, cycle_s: float, now_s: float) -> None:
        self.circuit = circuit
        self._fresh_s, self._lost_s = max(FRESH_S, 2.5 * cycle_s), max(LOST_S, 2.5 * cycle_s)
        self._kw_per_a = voltage_v / 1000
        self._started_s = self._usable_s = self._within_limits_s = now_s
        self._distrust_until_s = self._overloaded_s = -math.inf
        self._last_shown: Quantities = ()
        self._possible_when_it_moved: Quantities = ()
        self._recent: deque[tuple[float, list[float]]] = deque()
        self._draws_lately: deque[tuple[float, Draws]] = deque()
        self._drawn_when_it_fitted = [math.inf] * 4  # by the chargers, going by the meter
        self._feared = [-math.inf] * 4  # the other load that the last overload implied, as far as it is still possible
        self._flicker = Flicker()
        self._exports = circuit.max_export_a is not None
        self.sight = Sight.DOUBTFUL
        self.problem = ""
        self.shown: Quantities | None = None
        self.load = [0.0] * 4
        self.overloaded = False
        self.overloaded_for_s = 0.0

    def update(self, reading: Measurement | None, draws: Draws, resuming: bool, now_s: float) -> None:
        """While cars from before a restart are `resuming`, their current would pass for the building's."""
        self.shown = shown = self._quantities(reading, now_s)
        when_read = self._draws_since(reading.at_s if reading and shown else now_s, draws, now_s)
        self.overloaded = shown is not None and any(shown[each.quantity] > each.most for each in self.circuit.limits)
        if self.overloaded:
            self._overloaded_s = now_s
        else:
            self._within_limits_s = now_s
        self.overloaded_for_s = now_s - self._within_limits_s
        if reading is None or shown is None:
            self.problem = "it has no fresh reading"
        elif problem := self._implausibility(shown, reading.at_s, draws.least, draws.most):
            self.problem = problem
            if now_s - self._usable_s >= self._lost_s:
                self._distrust_until_s = now_s + DISTRUST_S
            if self.overloaded:
                self._usable_s = -math.inf  # it may be right after all
        elif resuming and now_s < self._started_s + RESUME_S and not self._recent and not self.overloaded:
            self._usable_s = reading.at_s
        elif now_s >= self._distrust_until_s:
            self.sight, self.problem, self._usable_s = Sight.CLEAR, "", reading.at_s
            self._estimate(shown, when_read, draws.least, now_s)
            return
        self.sight = Sight.BLIND if now_s - self._usable_s >= self._lost_s else Sight.DOUBTFUL

    def _draws_since(self, read_s: float, draws: Draws, now_s: float) -> Draws:
        """A charger's reading can also be newer than the meter's, which then still shows what the car drew before."""
        lately = self._draws_lately
        lately.append((now_s, draws))
        while len(lately) > 1 and lately[1][0] <= read_s:
            lately.popleft()
        return draws._replace(
            least=[min(each.least[q] for _, each in lately) for q in range(4)],
            most=[max(each.most[q] for _, each in lately) for q in range(4)],
        )

    def _quantities(self, reading: Measurement | None, now_s: float) -> Quantities | None:
        if reading is None or reading.currents_a is None or now_s - reading.at_s > self._fresh_s:
            return None
        power_kw = sum(reading.currents_a) * self._kw_per_a if reading.power_kw is None else reading.power_kw
        shown = (*reading.currents_a, power_kw)
        return shown if all(map(math.isfinite, shown)) else None

    def _implausibility(self, shown: Quantities, at_s: float, least: Quantities, most: Quantities) -> str:
        if self._flicker.is_frozen(shown, at_s) and max(map(abs, shown[:POWER])) >= NOTICEABLE_A:
            self._usable_s = min(self._usable_s, self._flicker.moved_s)  # the readings since were no readings
            return "its reading has frozen"
        if shown != self._last_shown:
            self._last_shown, self._possible_when_it_moved = shown, most
        for limit in self.circuit.limits:
            if abs(shown[limit.quantity]) > ABSURD_MULTIPLE * limit.most:
                return "its reading is far beyond what the circuit can carry"
            noticeable = NOTICEABLE_A * self._per_a(limit.quantity) + 0.2 * most[limit.quantity]
            if shown[limit.quantity] - least[limit.quantity] < -self._possible_export(limit.quantity) - noticeable:
                return "it shows more export than there can be; check the direction of its transformers"
        for phase in range(POWER):
            if least[phase] > self._possible_when_it_moved[phase] + NOTICEABLE_A:
                return "its reading does not follow the chargers"
            if shown[phase] == 0 and least[phase] > NOTICEABLE_A and not self._exports:
                return "it shows no current where cars are charging"
        return ""

    def _per_a(self, quantity: int) -> float:
        return 3 * self._kw_per_a if quantity == POWER else 1.0

    def _possible_export(self, quantity: int) -> float:
        return max(self._most_export(quantity), (self.circuit.max_export_a or 0.0) * self._per_a(quantity))

    def _most_export(self, quantity: int) -> float:
        """Never more than the limit, so that losing it at once at most doubles the circuit's load."""
        most = next(limit.most for limit in self.circuit.limits if limit.quantity == quantity)
        stated_a = self.circuit.max_export_a
        return most if stated_a is None else min(most, stated_a * self._per_a(quantity))

    def _estimate(self, shown: Quantities, draws: Draws, least_now: Quantities, now_s: float) -> None:
        least, likely, most, kept = draws
        # Until the meter has shown export, a reading below the chargers' own is more likely an error than the sun.
        self._exports = self._exports or min(shown[:POWER]) < -1
        first = not self._recent
        last = self._recent[-1][1] if self._recent else [shown[q] - least_now[q] for q in range(4)]
        estimate = [min(max(last[q], shown[q] - most[q]), shown[q] - least[q]) for q in range(4)]
        is_recent = now_s < self._overloaded_s + FEAR_S
        self._feared = feared = [
            min(self._feared[q], shown[q] - least[q]) if is_recent else -math.inf for q in range(4)
        ]
        for limit in self.circuit.limits:
            q = limit.quantity
            if shown[q] > limit.most:  # no benefit of the doubt in an overload, short of pausing a car
                # The meter may have shown cars giving way before their own readings do.
                drawn = min(likely[q], max(least_now[q], self._drawn_when_it_fitted[q]))
                feared[q] = min(shown[q] - drawn, limit.most - kept[q])
            else:
                self._drawn_when_it_fitted[q] = shown[q] - max(estimate[q], feared[q])
            estimate[q] = max(estimate[q], -self._most_export(q) if self._exports else 0.0)
        self._recent.append((now_s, estimate))
        while self._recent[0][0] < now_s - HOLD_S:
            self._recent.popleft()
        bands = {limit.quantity: DEAD_BAND_SHARE * limit.most for limit in self.circuit.limits}
        for q in range(4):
            peak = max(feared[q], *(recent[q] for _, recent in self._recent))
            if first or not self.load[q] - bands.get(q, 0.0) < peak <= self.load[q] or abs(peak) < 1e-6:
                self.load[q] = peak

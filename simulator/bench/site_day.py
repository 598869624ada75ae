"""Runs one random day at one random site, and judges it by the true currents and registers."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from random import Random

from controller.core.guard import Guard
from controller.core.outlet import Outlet
from controller.core.room import Room
from drivers.api import Measurement
from simulator.audit import audit
from simulator.bench.random_day import DAY_S, RandomDay
from simulator.bench.random_site import random_site
from simulator.car_park import CarPark
from simulator.direct.site import DirectSite
from simulator.motorists import Motorists
from simulator.world import ROUNDING, Feeder

START = datetime(2030, 5, 1, tzinfo=UTC)
AFTER_EVENT_S, AFTER_CHANGE_S = 16.0, 7.0  # are run second by second
LONGEST_SKIP_S = 300.0


@dataclass(frozen=True, slots=True)
class DayFigures:
    sessions: int
    delivered_kwh: float
    breaker_trips: int
    longest_excess_s: float  # of those that could be cleared
    longest_excess_of_any_kind_s: float
    lost_sessions: int
    double_bills: int


class NoGuard(Guard):
    """Shares out each circuit's whole rating, and heeds no meter, no failsafe and no confirmation."""

    def survey(
        self, outlets: Sequence[Outlet], meters: Mapping[str, Measurement | None], grid_limit_kw: float, now_s: float
    ) -> Room:
        return Room(self.capacity.copy(), [False] * len(self.capacity))

    def release(self, outlets: Sequence[Outlet], raises: Iterable[tuple[Outlet, float]]) -> dict[Outlet, float]:
        return dict(raises)


class SiteDay:
    def __init__(self, seed: str, guarded: bool = True) -> None:
        random = Random(seed)
        guard: type[Guard] = Guard if guarded else NoGuard
        self.site = DirectSite(random_site(random), START, Random(random.random()), guard)
        day = RandomDay(self.site, random)
        self._park = CarPark(self.site.world.outlets, day.visits, Motorists(0), day.car_for)
        self._events = deque(day.events)
        plugs_s = ((at - START).total_seconds() for visit in day.visits for at in (visit.arrival, visit.departure))
        self._marks_s = deque(sorted([0.0, *plugs_s, *(at_s for at_s, _ in day.events), DAY_S]))
        self._offers_a: list[float] = []
        self._measured: dict[str, object] = {}  # by outlet, the last car whose current the daemon could read
        self._alert_until_s = 0.0
        self._excess_s: dict[Feeder, float] = {}
        self.longest_excess_s = 0.0

    def run(self) -> DayFigures:
        world, park = self.site.world, self._park
        while world.now_s < DAY_S:
            self.step()
        found = audit(park.stays, self.site.ledger.values())
        return DayFigures(
            len(park.stays),
            park.delivered_kwh,
            world.breaker_trips,
            self.longest_excess_s,
            world.longest_excess_s,
            found.lost_sessions,
            found.double_bills,
        )

    def step(self) -> None:
        site, world = self.site, self.site.world
        while self._marks_s[0] <= world.now_s:
            self._marks_s.popleft()
            self._alert_until_s = world.now_s + AFTER_EVENT_S
        while self._events and self._events[0][0] <= world.now_s:
            self._events.popleft()[1]()
        self._park.let_leave(site.now)
        self._park.let_arrive(site.now, 0)
        world.add_up()
        site.cycle()
        heard = (each.outlet for each in site.chargers.values() if site.controller and each.linked)
        self._measured |= {outlet.id: outlet.car for outlet in heard if outlet.draw_a}
        self._excess_s = {each: self._excess_s.get(each, 0.0) for each in world.feeders if self._can_be_cleared(each)}
        step_s = self._step_s()
        world.advance(step_s)
        self._excess_s = {each: excess_s + step_s for each, excess_s in self._excess_s.items()}
        self.longest_excess_s = max([self.longest_excess_s, *self._excess_s.values()])

    def _step_s(self) -> float:
        """A quiet stretch is skipped, up to just before the next event or the next grant's lapse."""
        now_s, outlets = self.site.world.now_s, self.site.world.outlets.values()
        offers_a = [outlet.offer_a for outlet in outlets if outlet.car]
        if offers_a != self._offers_a or any(excess_s < AFTER_EVENT_S for excess_s in self._excess_s.values()):
            self._offers_a, self._alert_until_s = offers_a, max(self._alert_until_s, now_s + AFTER_CHANGE_S)
        if now_s < self._alert_until_s:
            return 1.0
        lapses_s = [outlet.limit_left_s - 2 for outlet in outlets if outlet.car and outlet.limit_left_s]
        batteries = self.site.world.batteries.values()
        lapses_s += [each.setpoint_left_s - 2 for each in batteries if each.setpoint_kw]
        return max(1.0, min(self._marks_s[0] - now_s - 1, LONGEST_SKIP_S if offers_a else math.inf, *lapses_s))

    def _can_be_cleared(self, feeder: Feeder) -> bool:
        """It is above a limit, some live sensor can show that, and the chargers that obey draw enough of it."""
        site = self.site
        if feeder.loading <= 1 + ROUNDING or site.controller is None:
            return False
        metered = {meter.feeder.id for meter in site.meters.values()}
        if any(meter.fault and feeder.feeds(meter.feeder) for meter in site.meters.values()):
            return False
        rest_a, visible_a = list(feeder.currents_a), list(feeder.currents_a)
        for outlet in (outlet for each in site.world.feeders if feeder.feeds(each) for outlet in each.outlets):
            charger = site.chargers[outlet.id]
            if charger.linked and not charger.astray:
                for phase in outlet.phases[: outlet.live_phases]:
                    rest_a[phase] -= outlet.draw_a
            elif not charger.linked and feeder.id not in metered and self._measured.get(outlet.id) is not outlet.car:
                for phase in outlet.phases[: outlet.live_phases]:
                    visible_a[phase] -= max(0.0, outlet.draw_a - outlet.offer_a)
        return self._fits(rest_a, feeder) and not self._fits(visible_a, feeder)

    def _fits(self, currents_a: Sequence[float], feeder: Feeder) -> bool:
        power_kw = sum(currents_a) * self.site.world.voltage_v / 1000
        return max(currents_a) <= feeder.limit_a and power_kw <= feeder.limit_kw

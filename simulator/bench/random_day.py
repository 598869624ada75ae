"""Draws a day at a site: cars, load steps and faults."""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import partial
from random import Random

from policies.api import Advice
from simulator.bench.random_site import rating_a
from simulator.car import Car
from simulator.direct.devices import MeterFault, PolledCharger
from simulator.direct.site import DirectSite
from simulator.visits import Visit
from simulator.world import Feeder

DAY_S = 86_400
LAST_EVENT_S = DAY_S - 600  # so that every report can arrive

Event = tuple[float, Callable[[], object]]


class RandomDay:
    def __init__(self, site: DirectSite, random: Random) -> None:
        self._site, self._random = site, random
        self._cars: dict[str, Car] = {}
        self.visits = [visit for name in site.chargers for visit in self._visits(name, site.now)]
        self._busy_s = [(visit.arrival - site.now).total_seconds() for visit in self.visits]
        self._faults_s: list[float] = []
        events = [
            *self._faults(),
            *self._unruly_charger(),
            *self._load_steps(),
            *self._policy_whims(),
            *self._plant_whims(),
        ]
        self.events = sorted(events, key=lambda event: event[0])

    def car_for(self, visit: Visit) -> Car:
        return self._cars[visit.id]

    def _visits(self, name: str, start: datetime) -> Iterator[Visit]:
        random, connector = self._random, self._site.chargers[name].connector
        arrives_s = random.randrange(6 * 3600, 11 * 3600)
        for number in range(random.randint(1, 3)):
            leaves_s = min(LAST_EVENT_S, arrives_s + random.randrange(600, 5 * 3600))
            arrival, departure = (start + timedelta(seconds=each_s) for each_s in (arrives_s, leaves_s))
            visit = Visit(f"{name}/{number}", arrival, departure, random.uniform(2, 40), name)
            self._cars[visit.id] = Car(
                visit.energy_kwh,
                phases=3 if connector.is_dc else random.choice([1, 2, 3, 3]),
                max_a=connector.max_a if connector.is_dc else random.choice([10, 16, 32, 32]),
                min_a=1 if connector.is_dc else 6,
                reaction_s=random.randint(1, 5),
                taper_kwh=random.choice([0, 1, 3]),
            )
            yield visit
            arrives_s = leaves_s + random.choice([5, 60, 1800])
            if arrives_s >= LAST_EVENT_S - 600:
                return

    def _when_busy(self) -> float:
        """Trouble is of interest while cars charge, and most of all just as one starts."""
        lead_s = self._random.choice([self._random.randint(-30, 30), self._random.randrange(7200)])
        return min(LAST_EVENT_S, self._random.choice(self._busy_s) + lead_s)

    def _spell(self, begin: Callable[[], object], end: Callable[[], object]) -> Iterator[Event]:
        at_s = self._when_busy()
        self._faults_s.append(at_s)
        yield at_s, begin
        yield min(LAST_EVENT_S, at_s + self._random.choice([2, 8, 30, 200, 3600])), end

    def _faults(self) -> Iterator[Event]:
        site, random = self._site, self._random
        for _ in range(random.randint(1, 3)):
            yield from self._spell(site.kill_daemon, site.start_daemon)
        for _ in range(random.randint(1, 3)):
            charger = random.choice(list(site.chargers.values()))
            yield from self._spell(charger.cut_link, partial(setattr, charger, "linked", True))
        for meter in site.meters.values():
            for fault in random.sample(list(MeterFault), random.randint(0, 2)):
                yield from self._spell(partial(setattr, meter, "fault", fault), partial(setattr, meter, "fault", None))

    def _unruly_charger(self) -> Iterator[Event]:
        """One that ignores its limit, or whose cars exceed it. No controller can help where it alone is too much."""
        site, random = self._site, self._random
        charger = random.choice(list(site.chargers.values()))
        for visit in self.visits:
            if visit.station == charger.connector.id and random.random() < 0.3:
                self._cars[visit.id].overdraw_a = random.choice([1, 2])
        if self._fits_uncontrolled(charger):

            def run_wild() -> None:
                charger.ignores_limits = charger.astray = True
                charger.outlet.limit(charger.outlet.max_a, DAY_S)

            def obey() -> None:
                charger.ignores_limits = False
                charger.outlet.limit(charger.outlet.max_a, charger.validity_s)

            yield from self._spell(run_wild, obey)

    def _fits_uncontrolled(self, wild: PolledCharger) -> bool:
        for circuit in wild.connector.circuit.path:
            others = [each.connector for each in self._site.chargers.values() if circuit in each.connector.circuit.path]
            total_a = sum(c.max_a if c is wild.connector or c.drops_limit_offline else c.failsafe_a for c in others)
            feeder = next(each for each in self._site.world.feeders if each.id == circuit.id)
            if total_a + (circuit.other_load_a or 0) > rating_a(vars(feeder)):
                return False
        return True

    def _load_steps(self) -> Iterator[Event]:
        random, circuits = self._random, self._site.config.circuit
        for circuit in circuits:
            below_a = sum(each.other_load_a or 0 for each in circuits if each.parent == circuit.id)
            most_a = (circuit.other_load_a or 0) - below_a
            least_a = -(circuit.max_export_a or 0) if circuit.parent is None else 0
            for _ in range(random.randint(4, 10) if most_a else 0):
                # Half of the steps fall on a fault.
                at_s = random.choice([self._when_busy(), random.choice(self._faults_s) + random.randint(-3, 40)])
                level_a = random.choice([least_a, most_a, None])
                currents_a = [random.uniform(least_a, most_a) if level_a is None else level_a for _ in range(3)]
                yield at_s, partial(_set_load, self._site.world.circuits[circuit.id], *currents_a)

    def _policy_whims(self) -> Iterator[Event]:
        def advise(total_kw: float | None) -> None:
            if controller := self._site.controller:
                controller.follow(Advice(None, total_kw), self._site.now, self._site.world.now_s)

        for _ in range(self._random.randint(0, 2)):
            yield from self._spell(partial(advise, self._random.choice([0, 5, 1e9])), partial(advise, None))

    def _plant_whims(self) -> Iterator[Event]:
        """Clouds, a battery that is cut off, and a policy that wants it charged whatever else goes on."""
        site, random = self._site, self._random

        def aim(band_kw: tuple[float, float]) -> None:
            if site.controller:
                site.controller.batteries.band_kw = band_kw

        for name in site.world.batteries:
            yield from self._spell(partial(site.cut_off.add, name), partial(site.cut_off.discard, name))
            for _ in range(3):
                yield from self._spell(partial(aim, (1e6, 1e6)), partial(aim, (0.0, 0.0)))
        for inverter in site.world.inverters.values():
            for _ in range(3):
                sun = partial(setattr, inverter, "available_kw")
                yield from self._spell(partial(sun, random.random() * inverter.rated_kw), partial(sun, 0.0))


def _set_load(feeder: Feeder, first_a: float, second_a: float, third_a: float) -> None:
    feeder.building_a = (first_a, second_a, third_a)

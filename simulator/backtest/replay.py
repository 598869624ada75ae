"""Replays the cars through the daemon's own core and policies, one cycle and one slot to a step."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, time, timedelta

from controller.core.advisor import Advisor, Choice
from controller.core.controller import Controller
from controller.core.guard import Guard
from controller.core.memory import Memory
from controller.core.outlet import Outlet
from controller.core.series import Series
from controller.core.site import Connector
from controller.core.utility_meter import LoadRecord, UtilityMeter
from drivers.api import ChargerReading, Confirmation, Measurement, Sampled, Started, Status, Stopped
from drivers.energy import BatteryReading, InverterReading
from policies.api import PastVisit
from simulator.backtest.accounts import Draws
from simulator.backtest.cells import Cells
from simulator.backtest.problem import STEP, STEP_H, STEPS_A_QUARTER, Parked, Problem
from simulator.backtest.results import STEP_S
from simulator.backtest.site import BATTERY, SOLAR
from simulator.motorists import Motorists
from simulator.visits import Visit

PUBLISHED_AT_H = 13  # when tomorrow's prices become known
A_MOMENT_S = 0.001  # after which the cars are measured again, at what the first cycle of a step offered them
STEPS_A_DAY = 86_400 // STEP_S


class InstantCars(Guard):
    """Within a step of five minutes every drop is confirmed, so no raise has to wait for the next."""

    def release(self, outlets: Sequence[Outlet], raises: Iterable[tuple[Outlet, float]]) -> dict[Outlet, float]:
        return dict(raises)


class _Bay:
    """A connector whose car takes what it is offered until it is full."""

    def __init__(self, connector: Connector) -> None:
        self.connector = connector
        self.index = -1  # of the car that is there
        self.transaction = ""
        self.confirmation: Confirmation | None = None
        self.register_wh = self.missing_kwh = self.max_kw = 0.0
        self._vacancy: ChargerReading | None = None

    @property
    def draw_kw(self) -> float:
        """The mean over the step. A live site, which measures every second, lends out the rest of a last step too."""
        if self.confirmation is None or self.missing_kwh < 1e-9:
            return 0.0
        return min(self.max_kw, self.confirmation.grant.limit_w / 1000, self.missing_kwh / STEP_H)

    def reading(self, now_s: float) -> ChargerReading:
        failsafe_a, confirmation = self.connector.failsafe_a, self.confirmation
        if self.index < 0:
            if self._vacancy is None or self._vacancy.confirmation is not confirmation:
                self._vacancy = ChargerReading(now_s, True, Status.VACANT, None, None, confirmation, failsafe_a)
            return self._vacancy
        draw_kw, terminals = self.draw_kw, len(self.connector.phases)
        draw_a = draw_kw / self.connector.kw_per_a
        measurement = Measurement(now_s, (draw_a, draw_a * (terminals > 1), draw_a * (terminals > 2)), draw_kw)
        status = Status.CHARGING if draw_kw else Status.PLUGGED
        return ChargerReading(now_s, True, status, measurement, None, confirmation, failsafe_a)


class Replay:
    def __init__(self, problem: Problem, motorists: Motorists | None = None, choice: Choice | None = None) -> None:
        self._problem, self._motorists = problem, motorists or Motorists(0)
        config, rate_kw = problem.config, max(connector.max_kw for connector in problem.site.connectors.values())
        history = [_past(visit, problem, rate_kw) for visit in problem.history if visit.departure <= problem.start]
        memory = Memory(policy=choice, history=history, load=_last_weeks_sun(problem))
        self.controller = Controller(config, memory, problem.start, 0.0, InstantCars)
        self.advisor = Advisor(config, choice)
        self._sets_prices, self._sets_rates = self.advisor.pricing != "flat", config.charging.policy != "llf"
        self._bays = {name: _Bay(connector) for name, connector in self.controller.site.connectors.items()}
        self._occupied: dict[str, _Bay] = {}
        self._meter = next((circuit.meter for circuit in config.circuit if circuit.meter), None)
        self._published_until_s = -math.inf
        self._draws = Draws.none_yet(problem)
        self._battery = Cells(config.battery[0]) if config.battery else None

    def run(self, day_done: Callable[[], None] = lambda: None) -> Draws:
        problem, arrivals = self._problem, defaultdict(list)
        for index, car in enumerate(problem.cars):
            arrivals[car.first].append(index)
        for step, now in enumerate(problem.times):
            changed = self._let_leave(step, now) | self._let_arrive(arrivals.get(step, ()), now)
            busy = changed or any(bay.missing_kwh > 1e-9 for bay in self._occupied.values())
            replans = self._battery is not None and step % STEPS_A_QUARTER == 0
            if self._sets_prices or ((busy or replans) and self._sets_rates):
                self._publish_prices(now)
                self._cycle(step, now)
                self._consult(step, now)
            if busy or (replans and not self._sets_rates):
                self._cycle(step, now, A_MOMENT_S)
            self._charge(step, now)
            if step % STEPS_A_DAY == STEPS_A_DAY - 1:
                day_done()
        return self._draws

    def _let_leave(self, step: int, now: datetime) -> bool:
        leaving = [bay for bay in self._occupied.values() if self._problem.cars[bay.index].end <= step]
        for bay in leaving:
            self.controller.book.stop(Stopped(bay.connector.charger, bay.transaction, now, int(bay.register_wh)), now)
            bay.index, bay.confirmation = -1, None
            del self._occupied[bay.connector.id]
        self.controller.book.unsaved.clear()
        return bool(leaving)

    def _let_arrive(self, indexes: Sequence[int], now: datetime) -> bool:
        for index in indexes:
            car, board = self._problem.cars[index], self.controller.prices
            price_per_kwh = board.rules.as_per_kwh(board.terms)
            visit = self._motorists.respond(car.visit, price_per_kwh, car.max_kw)
            self._draws.wanted_kwh[index] = visit.energy_kwh if visit else 0.0
            self._draws.price_per_kwh[index] = price_per_kwh
            if visit and car.end > car.first:
                self._plug(index, car, visit, now)
        return bool(indexes)

    def _plug(self, index: int, car: Parked, visit: Visit, now: datetime) -> None:
        self._occupied[car.connector] = bay = self._bays[car.connector]
        connector = bay.connector
        bay.index, bay.missing_kwh, bay.max_kw, bay.confirmation = index, visit.energy_kwh, car.max_kw, None
        started = Started(connector.charger, connector.number, now, int(bay.register_wh), visit.token)
        bay.transaction = self.controller.book.start(started, now).transaction
        departure = visit.stated_departure
        if departure is not None and not now < departure < now + timedelta(days=30):
            departure = None
        self.controller.state_need(car.connector, visit.stated_kwh, departure, now)

    def _publish_prices(self, now: datetime) -> None:
        if prices := self._problem.prices:
            local = now.astimezone(self._problem.zone)
            last_day = local.date() + timedelta(days=1 + (local.hour >= PUBLISHED_AT_H))
            until_s = datetime.combine(last_day, time(), self._problem.zone).timestamp()
            if until_s > self._published_until_s:
                self._published_until_s, known = until_s, bisect_left(prices.starts_s, until_s)
                published = Series(prices.starts_s[:known], prices.ends_s[:known], prices.values[:known])
                self.controller.tariff.use_file(published)

    def _cycle(self, step: int, now: datetime, later_s: float = 0.0) -> None:
        now_s, meters = step * STEP_S + later_s, {}
        readings = {name: bay.reading(now_s) for name, bay in self._bays.items()}
        if self._meter:
            meters[self._meter] = self._meter_reading(step, now_s)
        self.controller.arrays.observe(
            {SOLAR: InverterReading(now_s, float(self._problem.solar_kw[step]), None)}, now_s
        )
        self._read_battery(now_s)
        for name, grant in self.controller.step(readings, meters, now, now_s).commands.items():
            self._bays[name].confirmation = Confirmation(grant, now_s, math.inf)

    def _read_battery(self, now_s: float) -> None:
        if battery := self._battery:
            self.controller.batteries.observe({BATTERY: BatteryReading(now_s, battery.soc, battery.power_kw)}, now_s)

    def _meter_reading(self, step: int, now_s: float) -> Measurement:
        kw_per_a = self._problem.config.site.voltage_v / 1000
        phases_kw = [((self._battery.power_kw if self._battery else 0.0) - float(self._problem.solar_kw[step])) / 3] * 3
        for bay in self._occupied.values():
            if bay.connector.circuit.path[-1].meter:
                for phase in bay.connector.phases:
                    phases_kw[phase] += bay.draw_kw / len(bay.connector.phases)
        first_a, second_a, third_a = (power_kw / kw_per_a for power_kw in phases_kw)
        return Measurement(now_s, (first_a, second_a, third_a), sum(phases_kw))

    def _consult(self, step: int, now: datetime) -> None:
        now_s = float(step * STEP_S)
        self.controller.follow(self.advisor.advise(self.controller.situation(now, now_s)), now, now_s)
        self.controller.prices.unsaved.clear()

    def _charge(self, step: int, now: datetime) -> None:
        total_kw, then = 0.0, now + STEP
        for bay in self._occupied.values():
            if draw_kw := bay.draw_kw:
                total_kw += draw_kw
                bay.missing_kwh -= draw_kw * STEP_H
                bay.register_wh += draw_kw * STEP_H * 1000
                self._draws.kw[bay.index][step - self._problem.cars[bay.index].first] = draw_kw
                connector = bay.connector
                sample = Sampled(connector.charger, connector.number, bay.transaction, then, int(bay.register_wh))
                self.controller.book.sample(sample, then)
        # A live site is metered every second, and so knows what its new grants draw.
        solar_kw, now_s = float(self._problem.solar_kw[step]), float(step * STEP_S)
        if battery := self._battery:
            self._read_battery(now_s)
            total_kw += battery.run(self.controller.balance.dispatch(total_kw, -solar_kw, now_s)[BATTERY])
            self._draws.battery_kw[step] = battery.power_kw
        self.controller.utility.observe(now.astimezone(self._problem.zone), total_kw, -solar_kw, solar_kw)


def _last_weeks_sun(problem: Problem) -> LoadRecord:
    """As the site would have learned it."""
    meter = UtilityMeter(LoadRecord())
    for at in (problem.start - back * STEP for back in range(7 * STEPS_A_DAY, -1, -1)) if problem.solar else ():
        solar_kw = problem.solar.at(at) if problem.solar else None
        if solar_kw is not None:
            meter.observe(at.astimezone(problem.zone), 0.0, -solar_kw, solar_kw)
    return meter.record


def _past(visit: Visit, problem: Problem, rate_kw: float) -> PastVisit:
    stated = visit.stated_departure
    stated_h = (stated - visit.arrival).total_seconds() / 3600 if stated and stated > visit.arrival else None
    arrival = visit.arrival.astimezone(problem.zone)
    if connector := problem.site.connectors.get(visit.station or ""):
        rate_kw = connector.max_kw
    max_kw = min(rate_kw, visit.max_kw or rate_kw)
    said = visit.stated_kwh, stated_h, visit.token, visit.station
    return PastVisit(arrival, visit.stay_h, visit.energy_kwh, max_kw, *said)

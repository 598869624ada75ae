"""The whole controller without its I/O. The daemon calls it between real drivers, a simulation between its own."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from controller.config import Config
from controller.core.advisor import Choice
from controller.core.balance import Balance
from controller.core.batteries import SELF_CONSUMPTION, Batteries
from controller.core.clock_watch import ClockWatch
from controller.core.cycle import Cycle, Decision, Snapshot
from controller.core.demand import Demand
from controller.core.diary import Diary
from controller.core.guard import Guard
from controller.core.memory import Memory
from controller.core.needs import Needs
from controller.core.plug_watch import PlugWatch
from controller.core.price_board import PriceBoard
from controller.core.refused import Refused
from controller.core.sales import SalesTally
from controller.core.session import Session
from controller.core.session_book import SessionBook
from controller.core.site import Site
from controller.core.solar import Arrays
from controller.core.tariff import Tariff
from controller.core.timekeeper import Timekeeper
from controller.core.usher import SILENCE_S, Usher
from controller.core.utility_meter import UtilityMeter
from controller.core.v2g import Lenders
from controller.core.visit import Visit
from drivers.api import ChargerReading, Measurement, Status
from policies.api import Advice, Aims, Loads, Situation

HOUR = timedelta(hours=1)


class Controller:
    def __init__(
        self,
        config: Config,
        memory: Memory,
        now: datetime,
        now_s: float,
        guard: Callable[[Site, float, float], Guard] = Guard,
        rated: Config | None = None,
    ) -> None:
        """`rated` is the installer's file, where `config` has limits that were lowered from afar."""
        self.config = config
        self.site = Site(rated or config)
        self.zone = ZoneInfo(config.site.timezone)
        self.tariff = Tariff(config.tariff, self.zone)
        self.tariff.use_commanded(memory.commanded_prices)
        self.clock = ClockWatch(memory.clock, now, now_s)
        now = self.clock.now
        self.grid_limit = memory.grid_limit
        self.prices = PriceBoard(config, memory.postings, memory.price_override)
        self.policy = memory.policy  # in place of the config's, or with a trained state
        self.configured: Choice | None = None
        self.prices.open(now, now_s, self.pricing_policy == "flat")
        self.book = SessionBook(config, self.site, self.prices, self.clock)
        self.book.resume(memory.sessions, now)
        self.plugs = PlugWatch(self.book, self.site.connectors, memory.registers)
        self.cycle = Cycle(
            config, self.site, guard(self.site, config.control.cycle_s, now_s), memory.failsafes_a, now_s
        )
        self.decision = Decision({}, {}, Demand({}, self.site, self.cycle.guard.capacity, 0.0))
        self.total_kw = math.inf
        self.plan_kw: tuple[tuple[datetime, float], ...] = ()  # the policy's intended total, from each time on
        self.utility = UtilityMeter(memory.load, memory.forecasts)
        self.arrays, self.batteries = Arrays(config), Batteries(config, self.site)
        self.lenders = Lenders(self.book, self.cycle.outlets)
        self.balance = Balance(self.arrays, self.batteries, self.utility, self.zone)
        self._asked_about: tuple[str, ...] = ()  # the connectors of the last situation's needs
        self.needs = Needs(config, self.site, self.zone, memory.history)
        for session in sorted(memory.sessions, key=lambda session: session.started_at):
            self.needs.note_end(session)
        self._sales = SalesTally(self._believed_totals())
        self.book.on_end = self._note_end
        self.diary = Diary(config, self.site, memory.bookings, self._taken_until)
        self.usher = Usher(self.diary, self.book, self.cycle.outlets)
        self._timekeeper = Timekeeper(self.book, self.cycle.outlets)
        if self.clock.last_jump:
            self._follow_jump(self.clock.last_jump)
        if rated and rated != config:
            self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        """Other settings for the same wiring. Bills are still checked against the chargers' first ratings."""
        self.config, self.site = config, Site(config)
        self.tariff.reconfigure(config.tariff)
        self.prices.reconfigure(config, self.clock.now)
        self.book.reconfigure(config)
        self.needs.reconfigure(config, self.site)
        self.cycle.reconfigure(config, self.site)
        self.diary.reconfigure(config, self.site)
        self.arrays.reconfigure(config)
        self.batteries.reconfigure(config, self.site)

    @property
    def pricing_policy(self) -> str:
        return self.policy.name if self.policy else self.config.pricing.policy

    @property
    def configured_mark(self) -> str:
        return f"{self.config.pricing.policy} {self.configured.digest if self.configured else ''}"

    def configure_policy(self, choice: Choice | None) -> None:
        """Take in the config's policy file. A commanded policy stands until the config names another."""
        self.configured = choice
        if self.policy is None or self.policy.overrides != self.configured_mark:
            self.policy = choice

    def memory(self) -> Memory:
        """What a restart at this instant would start from, had everything been stored."""
        failsafes_a = {name: outlet.known_failsafe_a for name, outlet in self.cycle.outlets.items()}
        return Memory(
            self.book.known(),
            tuple(self.prices.history),
            {name: failsafe_a for name, failsafe_a in failsafes_a.items() if failsafe_a is not None},
            dict(self.plugs.registers),
            self.grid_limit,
            self.clock.mark,
            self.utility.record,
            self.tariff.commanded,
            self.policy,
            self.prices.override,
            tuple(self.diary.bookings.values()),
            self.utility.commanded,
        )

    def recall_late(self, memory: Memory) -> None:
        """Take in a ledger that could not be read at start-up."""
        self.book.resume(memory.sessions, self.clock.now)
        self.grid_limit = self.grid_limit or memory.grid_limit
        self.diary.bookings = {booking.id: booking for booking in memory.bookings} | self.diary.bookings
        if not self.tariff.commanded.values:
            self.tariff.use_commanded(memory.commanded_prices)
        if memory.clock:
            self.clock.run_s = max(self.clock.run_s, memory.clock.run_s)

    def tell_time(self, shown: datetime, now_s: float) -> datetime:
        """Given what the wall clock shows, the time to go by."""
        if jump := self.clock.observe(shown, now_s):
            self._follow_jump(jump)
        return self.clock.now

    def step(
        self,
        chargers: Mapping[str, ChargerReading | None],
        meters: Mapping[str, Measurement | None],
        now: datetime,
        now_s: float,
    ) -> Decision:
        now = self.tell_time(now, now_s)
        if self.grid_limit and now >= self.grid_limit.until:
            self.grid_limit = None
        self.prices.expire(now)
        if self.site.bidirectional:
            self.lenders.observe(chargers)
        self.plugs.follow(chargers, now)
        if self.clock.is_set:
            self.usher.follow(now)
        visits = self._visits(now)
        self.cycle.guard.claims = self.batteries.claims()
        grid_limit_kw = self.grid_limit.limit_kw if self.grid_limit else math.inf
        self.decision = self.cycle.step(Snapshot(now_s, chargers, meters, visits, self.total_kw, grid_limit_kw))
        self._timekeeper.count(chargers, now)
        self.balance.is_capped = self.grid_limit is not None
        self.balance.follow(self.cycle, self.decision, now, now_s)
        return self.decision

    def _visits(self, now: datetime) -> dict[str, Visit]:
        needs, usher = self.needs, self.usher
        visits = {
            name: needs.visit(session, now, usher.booked_kw(session) if usher.holds else None)
            for name, session in self.book.open.items()
        }
        if self.site.bidirectional:
            beside_kw = self.utility.other_kw + self.batteries.power_kw
            self.lenders.lend(visits, self.decision.demand, beside_kw, self.config.v2g, now)
        return visits

    def situation(self, now: datetime, now_s: float) -> Situation:
        """What to ask the policy. Each sale is told once."""
        rules = self.prices.rules
        sales, delivered_kwh = self._sales.take(self._believed_totals(), rules)
        demand, pricing = self.decision.demand, self.config.pricing
        self._asked_about = tuple(demand.needs)
        needs = (self.lenders.offered(name, need, self.config.v2g, now) for name, need in demand.needs.items())
        return Situation(
            now=now.astimezone(self.zone),
            slot_h=self.config.control.slot_s / 3600,
            needs=tuple(
                replace(need, loads=self._loads_per_kw(name))
                for name, need in zip(self._asked_about, needs, strict=True)
            ),
            free_connectors=sum(name not in self.book.open for name in self.site.connectors),
            limit_kw=demand.limit_kw,
            least_kw=demand.least_kw,
            tariff_per_kwh=self.tariff.day_ahead(now),
            prices=rules.range,
            posted_per_kwh=rules.as_per_kwh(self.prices.terms),
            price_due=self.prices.due(now_s),
            sales=sales,
            delivered_kwh=delivered_kwh,
            supply=self.balance.supply(self.config, self.tariff, demand, now),
            history=self.needs.history.visits,
            connectors=len(self.site.connectors),
            aims=Aims(pricing.satisfaction_weight, pricing.evenness_weight, pricing.holding_weight),
        )

    def follow(self, advice: Advice | None, now: datetime, asked_s: float) -> None:
        """Without advice the site charges by plain LLF at the base price."""
        self.total_kw = math.inf if advice is None or advice.total_kw is None else advice.total_kw
        self.plan_kw = tuple((now + at_h * HOUR, total_kw) for at_h, total_kw in advice.plan_kw) if advice else ()
        self.batteries.band_kw = (advice and advice.import_band_kw) or SELF_CONSUMPTION
        self.lenders.wished_kw = dict(zip(self._asked_about, advice.discharges_kw if advice else (), strict=False))
        if advice is None:
            self.prices.post(self.config.pricing.base, now)
        else:
            self.prices.follow(advice, now, asked_s)

    def session_at(self, connector_id: str) -> Session:
        if connector_id not in self.site.connectors:
            raise Refused(f"there is no connector {connector_id!r}")
        if connector_id not in self.book.open:
            raise Refused(f"no car is at {connector_id}")
        return self.book.open[connector_id]

    def state_need(
        self, connector_id: str, energy_kwh: float | None, departure: datetime | None, now: datetime
    ) -> None:
        """The driver wants `energy_kwh` more by `departure`. What is None stays as it was believed."""
        session = self.session_at(connector_id)
        if departure is not None:
            if not now < departure < now + timedelta(days=30):
                raise Refused("departure must be in the next 30 days")
            session = replace(session, stated_departure=departure)
        if energy_kwh is not None:
            session = replace(session, stated_kwh=session.net_kwh + energy_kwh)
        self.book.record(session)

    def believed(self, session: Session) -> tuple[float, datetime]:
        """The energy that a session is to end with, and when, by the driver's word or the site's defaults."""
        return self.needs.asked(session)

    def _taken_until(self, name: str) -> datetime | None:
        """A fault may be mended and a late car may leave, but not soon enough to promise anything on it."""
        outlet, session, soon = self.cycle.outlets[name], self.book.open.get(name), self.clock.now + HOUR
        if session:
            return max(
                self.clock.now + HOUR / 60, session.booked.until if session.booked else self.believed(session)[1]
            )
        is_out = outlet.status in (Status.FAULTED, Status.PLUGGED, Status.CHARGING) or outlet.silent_for_s > SILENCE_S
        return soon if is_out else None

    def _loads_per_kw(self, name: str) -> Loads:
        outlet = self.cycle.outlets[name]
        return outlet.connector.loads_per_kw(outlet.phases)

    def _note_end(self, session: Session) -> None:
        self._sales.note_end(session)
        self.needs.note_end(session)

    def _follow_jump(self, jump: timedelta) -> None:
        """Nobody can tell which of the two times is right, so whatever is running keeps its length."""
        self.book.shift(jump)
        self.plugs.shift(jump)
        self.prices.shift(jump, self.clock.now)
        if self.grid_limit:
            self.grid_limit = replace(self.grid_limit, until=self.grid_limit.until + jump)

    def _believed_totals(self) -> list[tuple[Session, float]]:
        totals = []
        for name, session in self.book.open.items():
            outlet = self.cycle.outlets.get(name)
            finished = outlet is not None and outlet.car is not None and outlet.car.dormant
            totals.append((session, max(session.energy_kwh, 0.0 if finished else self.believed(session)[0])))
        return totals

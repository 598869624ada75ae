"""The whole controller without its I/O. The daemon calls it between real drivers, a simulation between its own."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from controller.config import Config
from controller.core.cycle import Cycle, Decision, Snapshot, Visit
from controller.core.guard import Guard
from controller.core.price_board import Posting, PriceBoard
from controller.core.sales import SalesTally
from controller.core.session import Session
from controller.core.session_book import SessionBook
from controller.core.site import Site
from controller.core.tariff import Tariff
from drivers.api import ChargerReading, Measurement
from policies.api import Advice, PriceRange, Situation

HOUR = timedelta(hours=1)


class Refused(Exception):
    """A request that cannot be carried out. The text says why."""


@dataclass(frozen=True)
class Memory:
    """What an earlier run left behind."""

    sessions: Sequence[Session] = ()
    postings: Sequence[Posting] = ()
    failsafes_a: Mapping[str, float] = field(default_factory=dict)


class Controller:
    def __init__(
        self,
        config: Config,
        memory: Memory,
        now: datetime,
        now_s: float,
        guard: Callable[[Site, float, float], Guard] = Guard,
    ) -> None:
        self.config = config
        self.site = Site(config)
        self.zone = ZoneInfo(config.site.timezone)
        self.tariff = Tariff(config.tariff, self.zone)
        self.prices = PriceBoard(config, memory.postings)
        self.prices.open(now, now_s)
        self.book = SessionBook(config, self.site, self.prices, memory.sessions)
        self.cycle = Cycle(
            config, self.site, guard(self.site, config.control.cycle_s, now_s), memory.failsafes_a, now_s
        )
        self.decision = Decision({}, {}, {}, 0.0, 0.0)
        self.total_kw = math.inf
        self._sales = SalesTally(self._believed_totals())
        self.book.on_end = self._sales.note_end
        self._polled = [connector for connector in self.site.connectors.values() if not connector.keeps_transactions]

    def step(
        self,
        chargers: Mapping[str, ChargerReading | None],
        meters: Mapping[str, Measurement | None],
        now: datetime,
        now_s: float,
    ) -> Decision:
        for connector in self._polled:
            reading = chargers.get(connector.id)
            if reading is not None and reading.reachable:
                self.book.follow_plug(connector, reading, now)
        visits = {name: self._visit(session, now) for name, session in self.book.open.items()}
        self.decision = self.cycle.step(Snapshot(now_s, chargers, meters, visits, self.total_kw))
        return self.decision

    def situation(self, now: datetime, now_s: float) -> Situation:
        """What to ask the policy. Each sale is told once."""
        pricing = self.config.pricing
        sales, delivered_kwh = self._sales.take(self._believed_totals())
        return Situation(
            now=now.astimezone(self.zone),
            slot_h=self.config.control.slot_s / 3600,
            needs=tuple(self.decision.needs.values()),
            free_connectors=sum(name not in self.book.open for name in self.site.connectors),
            limit_kw=self.decision.limit_kw,
            least_kw=self.decision.least_kw,
            tariff_per_kwh=self.tariff.day_ahead(now),
            prices=PriceRange(float(pricing.base_per_kwh), float(pricing.floor), float(pricing.ceiling)),
            posted_per_kwh=float(self.prices.price_per_kwh),
            price_due=self.prices.due(now_s),
            sales=sales,
            delivered_kwh=delivered_kwh,
        )

    def follow(self, advice: Advice | None, now: datetime, asked_s: float) -> None:
        """Without advice the site charges by plain LLF at the base price."""
        self.total_kw = math.inf if advice is None or advice.total_kw is None else advice.total_kw
        if advice is None:
            self.prices.post(self.config.pricing.base_per_kwh, now)
        else:
            self.prices.follow(advice.price_per_kwh, now, asked_s)

    def state_need(
        self, connector_id: str, energy_kwh: float | None, departure: datetime | None, now: datetime
    ) -> None:
        """The driver wants `energy_kwh` more by `departure`. What is None stays as it was believed."""
        connector, session = self.site.connectors.get(connector_id), self.book.open.get(connector_id)
        if connector is None:
            raise Refused(f"there is no connector {connector_id!r}")
        if session is None:
            raise Refused(f"no car is at {connector_id}")
        if departure is not None:
            if not now < departure < now + timedelta(days=30):
                raise Refused("departure must be in the next 30 days")
            session = replace(session, stated_departure=departure)
        if energy_kwh is not None:
            session = replace(session, stated_kwh=session.energy_kwh + energy_kwh)
        self.book.record(session)

    def believed(self, session: Session) -> tuple[float, datetime]:
        """The energy that a session is expected to end with, and when."""
        defaults = self.config.charging
        departure = session.stated_departure or session.started_at + defaults.default_stay_h * HOUR
        energy_kwh = defaults.default_energy_kwh if session.stated_kwh is None else session.stated_kwh
        # Asking for the impossible must not put a car ahead of one that asks for all it can take.
        if connector := self.site.connectors.get(session.connector):
            energy_kwh = min(energy_kwh, connector.max_kw * ((departure - session.started_at) / HOUR))
        return energy_kwh, departure

    def _visit(self, session: Session, now: datetime) -> Visit:
        energy_kwh, departure = self.believed(session)
        return Visit(session.transaction, energy_kwh - session.energy_kwh, (departure - now) / HOUR, session.authorised)

    def _believed_totals(self) -> list[tuple[Session, float]]:
        totals = []
        for name, session in self.book.open.items():
            outlet = self.cycle.outlets.get(name)
            finished = outlet is not None and outlet.car is not None and outlet.car.dormant
            totals.append((session, max(session.energy_kwh, 0.0 if finished else self.believed(session)[0])))
        return totals

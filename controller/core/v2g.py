"""Draws on the cars whose drivers allow it, never at the cost of what they need at departure."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from controller.config.plant import V2gConfig
from controller.core.demand import Demand
from controller.core.outlet import Outlet
from controller.core.session import Loan, Session
from controller.core.session_book import SessionBook
from controller.core.site import POLICY_RATE, Limit
from controller.core.visit import Visit
from drivers.api import ChargerReading
from policies.api import Need

SPARE_H = 1.0  # that a car still has to spare when it is left alone again
ROUND_TRIP = 0.85
SOC_MARGIN = 0.01
LEAST_KW = 1.0


class Lenders:
    def __init__(self, book: SessionBook, outlets: Mapping[str, Outlet]) -> None:
        self._book, self._outlets = book, outlets
        self._socs: dict[str, float] = {}
        self.wished_kw: Mapping[str, float] = {}  # by the policy

    def allow(self, name: str, battery_kwh: float | None, rules: V2gConfig) -> None:
        """None takes the leave back. What has been drawn stays credited, at the rate of the first leave."""
        session = self._book.open[name]
        if session.loan:
            self._book.record(replace(session, loan=replace(session.loan, battery_kwh=battery_kwh or 0.0)))
        elif battery_kwh:
            self._book.record(replace(session, loan=Loan(battery_kwh, Decimal(str(rules.credit_per_kwh)))))

    def observe(self, chargers: Mapping[str, ChargerReading | None]) -> None:
        """Before a session is closed, so that its last discharge is counted."""
        self._socs = {}
        for name, session in self._book.open.items():
            if (loan := session.loan) and (reading := chargers.get(name)) and reading.reachable:
                if reading.soc is not None and 0 < reading.soc <= 1:
                    self._socs[name] = reading.soc
                if reading.export_wh is not None and loan.export_start_wh is None:
                    self._book.record(replace(session, loan=replace(loan, export_start_wh=reading.export_wh)))
                elif reading.export_wh is not None and loan.export_start_wh is not None:
                    lent_wh, stay = reading.export_wh - loan.export_start_wh, self._book.stay_of(session)
                    if not loan.lent_wh <= lent_wh <= max(loan.lent_wh, self._book.most_wh(name, stay)):
                        rebased = replace(loan, export_start_wh=reading.export_wh - loan.lent_wh)
                        self._book.record(replace(session, loan=rebased).flagged("the export register jumped"))
                    elif lent_wh > loan.lent_wh:
                        self._book.open[name] = replace(session, loan=replace(loan, lent_wh=lent_wh))

    def lend(self, visits: dict[str, Visit], demand: Demand, beside_kw: float, rules: V2gConfig, now: datetime) -> None:
        """Mark the lenders' visits. `beside_kw` is the import without cars. None gives while a deadline presses."""
        if lending := [session for session in self._book.open.values() if session.loan]:
            site_kw = beside_kw + sum(max(0.0, each.power_kw or 0.0) for each in self._outlets.values())
            drawn_kw = {} if demand.least_kw else self._discharges_kw(site_kw, demand.site.limits, rules, now)
            for session in lending:
                name, is_full = session.connector, self._is_full(session, rules)
                visits[name] = visits[name]._replace(lends=True, discharge_kw=drawn_kw.get(name, 0.0), is_full=is_full)

    def _is_full(self, session: Session, rules: V2gConfig) -> bool:
        """At the top of the window, with all that its driver asked for."""
        return self._socs.get(session.connector, 0.0) >= rules.max_soc and session.net_kwh >= (
            session.stated_kwh or 0.0
        )

    def offered(self, name: str, need: Need, rules: V2gConfig, now: datetime) -> Need:
        session = self._book.open.get(name)
        if session is None or session.loan is None:
            return need
        spare_kwh, max_kw = self._spare_kwh(session, rules, now), self._outlets[name].connector.max_kw
        missing_kwh = max(0.0, (session.stated_kwh or 0.0) - session.net_kwh)
        credit = float(session.loan.credit_per_kwh)
        return replace(need, remaining_kwh=missing_kwh, spare_kwh=spare_kwh, discharge_kw=max_kw, credit_per_kwh=credit)

    def _discharges_kw(self, site_kw: float, limits: list[Limit], rules: V2gConfig, now: datetime) -> dict[str, float]:
        """`site_kw` is the import without them: nothing is exported, and no circuit is overloaded backwards."""
        left, found = [limit.most for limit in limits], {}
        left[POLICY_RATE] = site_kw
        for name, wished_kw in self.wished_kw.items():
            session, connector = self._book.open.get(name), self._outlets[name].connector
            if wished_kw >= LEAST_KW and session and not session.mode and self._spare_kwh(session, rules, now) > 0:
                loads = connector.loads_per_kw(connector.phases)
                power_kw = (
                    min(wished_kw, connector.max_kw, *(left[number] / weight for number, weight in loads)) // 0.5 * 0.5
                )
                if power_kw >= LEAST_KW:
                    found[name] = power_kw
                    for number, weight in loads:
                        left[number] -= weight * power_kw
        return found

    def _spare_kwh(self, session: Session, rules: V2gConfig, now: datetime) -> float:
        soc, loan, car = self._socs.get(session.connector), session.loan, self._outlets[session.connector].car
        if (
            soc is None
            or loan is None
            or loan.export_start_wh is None
            or car is None
            or session.stated_departure is None
        ):
            return 0.0
        if session.booked:  # its refill would be both included in the booking and taken off the bill
            return 0.0
        above_kwh = (soc - rules.min_soc - SOC_MARGIN) * loan.battery_kwh * ROUND_TRIP
        refill_kwh = ((session.stated_departure - now).total_seconds() / 3600 - SPARE_H) * car.sure_kw
        return max(0.0, min(above_kwh, (refill_kwh - ((session.stated_kwh or 0.0) - session.net_kwh)) * ROUND_TRIP / 2))

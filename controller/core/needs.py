"""What the controller believes that each car needs: what was stated or the site's defaults, or what it has learned."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from controller.config import Config
from controller.core.session import Session
from controller.core.site import Site
from controller.core.visit import Visit
from policies.api import PastVisit
from policies.needs.history import Arrival, History

if TYPE_CHECKING:
    from policies.needs.guess import Guess
    from policies.needs.habits import Habits

HOUR = timedelta(hours=1)
VISIT_HOLDS = timedelta(seconds=10)  # unless its driver speaks; laxities are counted in hours
STILL_DRAWING_KWH = 1.0  # is expected of a car that has outdone all like it
BOOSTED_KWH = 100.0
OVERDUE_LAXITY_H = 1.0  # of a car that stays on, and has asked for more than its stated stay could hold
PROMISE_MARGIN_H = 0.25


class Needs:
    def __init__(self, config: Config, site: Site, zone: ZoneInfo, history: Iterable[PastVisit]) -> None:
        self._zone = zone
        self.history = History(history)
        self._guesses: dict[str, tuple[object, Arrival, Guess]] = {}  # by connector, with what each was made for
        self._visits: dict[str, tuple[object, datetime, Visit]] = {}  # by connector, with until when each holds
        self.reconfigure(config, site)

    def reconfigure(self, config: Config, site: Site) -> None:
        self._rules, self._site, self._guesses, self._visits = config.charging, site, {}, {}
        self._learns = config.charging.learns_needs

    def note_end(self, session: Session) -> None:
        connector = self._site.connectors.get(session.connector)
        if connector and session.ended_at and not session.review:
            stay_h = (session.ended_at - session.start_by_present_clock) / HOUR
            came = self._arrival(session)
            said = came.stated_kwh, came.stated_h, came.driver, came.connector
            self.history.add(PastVisit(came.at, stay_h, session.net_kwh, connector.max_kw, *said))

    def asked(self, session: Session) -> tuple[float, datetime]:
        """The energy that a session is to end with, and when, by the driver's word or the site's defaults."""
        started_at = session.start_by_present_clock
        departure = session.stated_departure or started_at + self._rules.default_stay_h * HOUR
        energy_kwh = self._rules.default_energy_kwh if session.stated_kwh is None else session.stated_kwh
        # Asking for the impossible must not put a car ahead of one that asks for all it can take.
        if connector := self._site.connectors.get(session.connector):
            energy_kwh = min(energy_kwh, connector.max_kw * ((departure - started_at) / HOUR))
        return energy_kwh, departure

    def visit(self, session: Session, now: datetime, booked_kw: float | None = None) -> Visit:
        if session.mode or booked_kw is not None:  # a boosted or booked car cannot wait, and a held one takes no part
            return Visit(
                session.transaction, BOOSTED_KWH, 0.0, session.authorised, mode=session.mode, booked_kw=booked_kw
            )
        made = self._visits.get(session.connector)
        gist = (
            session.id,
            session.transaction,
            session.stated_kwh,
            session.stated_departure,
            session.authorised,
            session.clock_jump_s,
            session.loan,
        )
        if made is None or now >= made[1] or made[0] != gist:
            self._visits[session.connector] = made = gist, now + VISIT_HOLDS, self._new_visit(session, now)
        return made[2]

    def _new_visit(self, session: Session, now: datetime) -> Visit:
        connector = self._site.connectors.get(session.connector)
        if connector is None or not self._learns or session.loan:
            energy_kwh, departure = self.asked(session)
            remaining_kwh, hours_left = energy_kwh - session.net_kwh, (departure - now).total_seconds() / 3600
            if remaining_kwh <= 0 and connector and (rest_kwh := (session.stated_kwh or 0.0) - session.net_kwh) > 0:
                remaining_kwh, hours_left = rest_kwh, rest_kwh / connector.max_kw + OVERDUE_LAXITY_H
            return Visit(session.transaction, remaining_kwh, hours_left, session.authorised)
        came, guess = self._guess(session, connector.max_kw)
        taken_kwh, max_kw = session.energy_kwh, connector.max_kw
        elapsed_h = (now - session.start_by_present_clock) / HOUR
        hedged_kwh, hedged_h = guess.hedged(elapsed_h, taken_kwh)
        likely_kwh, likely_h = guess.likely(elapsed_h, taken_kwh)
        if came.stated_h is not None and (stated_h := came.stated_h - elapsed_h) > 0:
            # However long drivers usually stay, this one may mean it: no plan defers past the stated time.
            likely_h = min(likely_h, stated_h)
            stated_kwh = min((came.stated_kwh or 0.0) - taken_kwh, stated_h * max_kw, likely_kwh)
            if stated_h - stated_kwh / max_kw < PROMISE_MARGIN_H:
                likely_h = min(likely_h, max(likely_kwh, STILL_DRAWING_KWH) / max_kw)
                if guess.is_punctual and stated_kwh > 0:  # what the plan sets aside must not go to the others
                    hedged_h = min(hedged_h, hedged_kwh / max_kw)
        likely = max(likely_kwh, STILL_DRAWING_KWH), likely_h, max(0.0, likely_h - guess.safe_h(elapsed_h))
        return Visit(session.transaction, max(hedged_kwh, 1e-3), hedged_h, session.authorised, likely)

    @cached_property
    def _habits(self) -> "Habits":
        from policies.needs.habits import Habits  # numpy is 13 MB, which a site that does not learn is spared

        return Habits(self.history)

    def _guess(self, session: Session, max_kw: float) -> tuple[Arrival, "Guess"]:
        made, wanted_for = (
            self._guesses.get(session.connector),
            (session.id, session.stated_kwh, session.stated_departure),
        )
        if made is None or made[0] != wanted_for:
            came, rules = self._arrival(session), self._rules
            guess = self._habits.guess(came, rules.default_energy_kwh, rules.default_stay_h, max_kw)
            self._guesses[session.connector] = made = wanted_for, came, guess
        return made[1:]

    def _arrival(self, session: Session) -> Arrival:
        departure, at = session.stated_departure, session.started_at.astimezone(self._zone)
        stated_h = max(1 / 60, (departure - session.start_by_present_clock) / HOUR) if departure else None
        return Arrival(at, session.stated_kwh, stated_h, session.token, session.connector)

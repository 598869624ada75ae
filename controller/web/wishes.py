"""What drivers ask for on their page, and how much of it the site plans for.

Nobody can check a driver's word, and least laxity first rewards haste. So a wish counts only up to the car's fair
share of the time until it leaves. The share is looked at again as cars come and go.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

from pydantic import TypeAdapter

from controller.core.controller import HOUR, Controller
from controller.core.risk import Claim, claims
from controller.core.session import Session
from controller.recorder import Recorder

STATE_KEY, VERSION = "driver_wishes", 1
WORTH_A_WRITE_KWH = 0.5
PACE_MARGIN = 1.25  # the others lose some time to whole amps, ramps and pauses
SAME_KWH = 1e-6


@dataclass(frozen=True, slots=True)
class Wish:
    """Energies and hours count from the start of the session."""

    wanted_kwh: float
    earned_kwh: float  # what it had at the first wish, and its share of the time since
    reviewed_h: float
    granted_kwh: float = 0.0


_WISHES = TypeAdapter(dict[str, Wish])


class Wishes:
    def __init__(self, controller: Controller, recorder: Recorder) -> None:
        self._controller, self._recorder = controller, recorder
        self._wishes: dict[str, Wish] = {}  # by session id
        if stored := recorder.recalled_version(STATE_KEY, VERSION):
            with suppress(ValueError):
                self._wishes = _WISHES.validate_python(stored.get("wishes"))

    def of(self, session: Session) -> Wish | None:
        """None too once the operator has stated another need."""
        wish = self._wishes.get(session.id)
        stands = wish and session.stated_kwh is not None and abs(session.stated_kwh - wish.granted_kwh) < SAME_KWH
        return wish if stands else None

    def state(self, session: Session, wanted_kwh: float, departure: datetime, now: datetime) -> None:
        # Asking again forgives nothing that was taken ahead, and cashes in nothing that was saved up.
        earlier = self.of(session)
        earned_kwh = min(earlier.earned_kwh, session.energy_kwh) if earlier else session.energy_kwh
        wish = Wish(wanted_kwh, earned_kwh, _elapsed_h(session, now))
        self._grant(session, self._reviewed(wish, session, departure, now, claims(self._controller)), departure, now)

    def review(self, now: datetime) -> None:
        sessions = self._controller.book.open.values()
        standing = [(session, wish) for session in sessions if (wish := self.of(session))]
        self._wishes = {session.id: wish for session, wish in standing}
        cars = claims(self._controller) if standing else {}
        for session, wish in standing:
            departure = session.stated_departure
            if departure and departure > now and session.connector in self._controller.site.connectors:
                due = self._reviewed(wish, session, departure, now, cars)
                is_whole_again = wish.granted_kwh < due.granted_kwh == due.wanted_kwh
                if is_whole_again or abs(due.granted_kwh - wish.granted_kwh) >= WORTH_A_WRITE_KWH:
                    self._grant(session, due, None, now)
                else:
                    self._wishes[session.id] = replace(due, granted_kwh=wish.granted_kwh)

    def _reviewed(
        self, wish: Wish, session: Session, departure: datetime, now: datetime, cars: dict[str, Claim]
    ) -> Wish:
        share_kw, elapsed_h = self._share_kw(session.connector, cars), _elapsed_h(session, now)
        earned_kwh = wish.earned_kwh + share_kw * max(0.0, elapsed_h - wish.reviewed_h)
        granted_kwh = min(wish.wanted_kwh, earned_kwh + share_kw * ((departure - now) / HOUR))
        return Wish(wish.wanted_kwh, earned_kwh, elapsed_h, granted_kwh)

    def _share_kw(self, name: str, cars: dict[str, Claim]) -> float:
        """On each limit an equal part, or what the others leave at an even pace if that is more."""
        outlet, capacity = self._controller.cycle.outlets[name], self._controller.cycle.guard.capacity
        others = [(_pace_kw(car), dict(car.loads)) for other, car in cars.items() if other != name and car.max_kw]
        share_kw = outlet.connector.kw(outlet.connector.max_a, outlet.phases)
        for number, weight in outlet.connector.loads_per_kw(outlet.phases):
            paces = [pace_kw * loads[number] for pace_kw, loads in others if number in loads]
            most = max(0.0, capacity[number])
            share_kw = min(share_kw, max(most / (len(paces) + 1), most - sum(paces)) / weight)
        return share_kw

    def _grant(self, session: Session, wish: Wish, departure: datetime | None, now: datetime) -> None:
        self._controller.state_need(session.connector, wish.granted_kwh - session.energy_kwh, departure, now)
        self._wishes[session.id] = wish
        self._recorder.remember(STATE_KEY, {"version": VERSION, "wishes": _WISHES.dump_python(self._wishes)})


def _pace_kw(car: Claim) -> float:
    return min(car.max_kw, PACE_MARGIN * car.remaining_kwh / car.hours_left) if car.hours_left > 0 else car.max_kw


def _elapsed_h(session: Session, now: datetime) -> float:
    return (now - session.start_by_present_clock) / HOUR

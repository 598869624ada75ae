"""How each session stands, as both pages show it."""

import math

from controller.core.controller import Controller
from controller.core.risk import SLACK_KWH, Risk, risks
from controller.core.session import Session
from controller.documents import Document, timestamp
from controller.web.wishes import Wishes
from drivers.clock import Clock

FRESH_S = 10.0  # however many pages are open, the look ahead is made no more often


class Outlook:
    def __init__(self, controller: Controller, wishes: Wishes, clock: Clock) -> None:
        self._controller, self._wishes, self._clock = controller, wishes, clock
        self._risks: dict[str, Risk] = {}
        self._made_s = -math.inf
        self._made_for: dict[str, object] = {}

    def document(self, session: Session) -> Document:
        planned_kwh, departure = self._controller.believed(session)
        wish, risk = self._wishes.of(session), self._risk(session)
        wanted_kwh = wish.wanted_kwh if wish else planned_kwh
        unplanned_kwh = wanted_kwh - max(planned_kwh, session.energy_kwh)
        car = self._controller.cycle.outlets[session.connector].car
        if unplanned_kwh > SLACK_KWH and departure > self._controller.clock.now and not (car and car.dormant):
            risk = Risk("short", risk.short_kwh + unplanned_kwh)
        return {
            "wanted_kwh": round(wanted_kwh, 3),
            "planned_kwh": round(max(0.0, planned_kwh), 3),
            "departure": timestamp(departure),
            "is_stated": session.stated_kwh is not None or session.stated_departure is not None,
            "risk": risk.level,
            "short_kwh": round(risk.short_kwh, 1),
        }

    def _risk(self, session: Session) -> Risk:
        now_s = self._clock.monotonic()
        if now_s - self._made_s >= FRESH_S or self._made_for.get(session.id) != _orders(session):
            self._risks, self._made_s = risks(self._controller), now_s
            self._made_for = {each.id: _orders(each) for each in self._controller.book.open.values()}
        return self._risks[session.connector]


def _orders(session: Session) -> object:
    return session.stated_kwh, session.stated_departure, session.mode

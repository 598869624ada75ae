"""How each session stands, as both pages show it."""

import math

from controller.core.controller import Controller
from controller.core.risk import SLACK_KWH, Prospects, Risk, look_ahead
from controller.core.session import Session
from controller.documents import Document, timestamp
from controller.web.wishes import Wishes
from drivers.clock import Clock

FRESH_S = 10.0  # however many pages are open, the look ahead is made no more often


class Outlook:
    def __init__(self, controller: Controller, wishes: Wishes, clock: Clock) -> None:
        self._controller, self._wishes, self._clock = controller, wishes, clock
        self._prospects = Prospects({}, [])
        self._made_s = -math.inf
        self._made_for: object = None

    def document(self, session: Session, prospects: Prospects) -> Document:
        planned_kwh, departure = self._controller.believed(session)
        wish, risk = self._wishes.of(session), prospects.risks[session.connector]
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

    def prospects(self) -> Prospects:
        sessions, now_s = self._controller.book.open.values(), self._clock.monotonic()
        orders = [(each.id, each.stated_kwh, each.stated_departure, each.mode) for each in sessions]
        if now_s - self._made_s >= FRESH_S or orders != self._made_for:
            self._prospects, self._made_s, self._made_for = look_ahead(self._controller), now_s, orders
        return self._prospects

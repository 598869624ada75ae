"""Tells a learning policy what was sold and delivered since it was last asked."""

from collections.abc import Iterable

from controller.core.price_rules import PriceRules
from controller.core.session import Session
from policies.api import Sale


class SalesTally:
    def __init__(self, resumed: Iterable[tuple[Session, float]]) -> None:
        self._counted = {session.id: (session, believed_kwh) for session, believed_kwh in resumed}
        self._ended: list[Session] = []

    def note_end(self, session: Session) -> None:
        self._ended.append(session)

    def take(self, running: Iterable[tuple[Session, float]], rules: PriceRules) -> tuple[tuple[Sale, ...], float]:
        """The sales and the kWh delivered, given each open session with the energy that it is believed to end at."""
        sales, delivered_kwh, counted = [], 0.0, {}
        for session, believed_kwh in [*running, *((session, session.energy_kwh) for session in self._ended)]:
            before, before_kwh = self._counted.get(session.id, (None, 0.0))
            if before is None or believed_kwh != before_kwh:
                sales.append(Sale(believed_kwh - before_kwh, rules.as_per_kwh(session.terms), arrival=before is None))
            delivered_kwh += session.energy_kwh - (before.energy_kwh if before else 0.0)
            if session.ended_at is None:
                counted[session.id] = session, believed_kwh
        self._counted, self._ended = counted, []
        return tuple(sales), delivered_kwh

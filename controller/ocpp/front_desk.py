"""Takes chargers' reports of their transactions. It acknowledges a stop only once the bill is stored."""

from collections.abc import Callable

from controller.core.event_book import EventBook
from controller.core.session_book import SessionBook
from controller.ocpp.price_texts import cost_of, offer_of
from controller.recorder import Recorder
from drivers.api import Admission, CarNeed, Cost, Offer, Receipt, Sampled, Started, Stopped, TransactionEvent
from drivers.clock import Clock
from drivers.ocpp.frames import CallError


class FrontDesk:
    def __init__(self, book: SessionBook, recorder: Recorder, clock: Clock, on_change: Callable[[], None]) -> None:
        self._book, self._recorder, self._clock, self._on_change = book, recorder, clock, on_change
        self._events = EventBook(book)

    def authorize(self, token: str) -> bool:
        return self._book.authorize(token)

    async def start(self, event: Started) -> Admission:
        session = self._book.start(event, self._clock.now())
        await self._recorder.commit()  # stored or not: without its answer, the car could be given no current
        self._on_change()
        return Admission(session.number, session.authorised)

    def sample(self, event: Sampled) -> None:
        self._book.sample(event, self._clock.now())

    async def stop(self, event: Stopped) -> None:
        self._book.stop(event, self._clock.now())
        await self._store_bill()

    async def _store_bill(self) -> None:
        stored = await self._recorder.commit()
        self._on_change()
        if not stored:  # the charger keeps the message, and repeats it
            raise CallError("InternalError", "The message was not stored")

    async def report(self, event: TransactionEvent) -> Receipt:
        standing = self._events.report(event, self._clock.now())
        session = standing.session
        if standing.is_over:
            await self._store_bill()
        elif session and session.id in self._book.unsaved:
            await self._recorder.commit()
            self._on_change()
        accepted = session.authorised if session else event.token is None or self.authorize(event.token)
        cost = cost_of(session) if session else None
        return Receipt(standing.connector, accepted, standing.is_new, standing.is_current, standing.is_over, cost)

    def need(self, need: CarNeed) -> bool:
        return self._events.need(need, self._clock.now())

    def offer(self, token: str | None) -> Offer:
        return offer_of(*self._book.terms_for(token, self._clock.now()))

    def cost(self, charger: str, transaction: str) -> Cost | None:
        session = self._book.find(charger, transaction)
        return cost_of(session) if session else None

"""Takes chargers' reports of their transactions. It acknowledges a stop only once the bill is stored."""

from collections.abc import Callable

from controller.core.session_book import SessionBook
from controller.recorder import Recorder
from drivers.api import Admission, Sampled, Started, Stopped
from drivers.clock import Clock
from drivers.ocpp.frames import CallError


class FrontDesk:
    def __init__(self, book: SessionBook, recorder: Recorder, clock: Clock, on_change: Callable[[], None]) -> None:
        self._book, self._recorder, self._clock, self._on_change = book, recorder, clock, on_change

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
        stored = await self._recorder.commit()
        self._on_change()
        if not stored:  # the charger keeps the message, and repeats it
            raise CallError("InternalError", "The message was not stored")

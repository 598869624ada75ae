"""Keeps the price and the cost so far on a charger's display. Nothing here may affect charging or billing."""

import asyncio
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from functools import partial

from drivers.api import Cost, Desk, NotConfirmed, Offer
from drivers.ocpp.dialect import Answers
from drivers.ocpp.frames import Call, Payload
from drivers.ocpp.link import Link
from drivers.ocpp.liveness import wait_at_most
from drivers.ocpp.station import Station

LOOK_EVERY_S = 5.0
COST_EVERY_S = 60.0
FIRST_PAUSE_S, LONGEST_PAUSE_S = 30.0, 3600.0
MOST_NOTICES = 8

Showing = Callable[[], Awaitable[None]]


class Display(ABC):
    """Stands in front of a version's answers, so that it can follow a reply with a notice."""

    def __init__(self, station: Station, desk: Desk, link: Link, answers: Answers) -> None:
        self._station, self._desk, self._link, self._answers = station, desk, link, answers
        self._notices: deque[Showing] = deque(maxlen=MOST_NOTICES)
        self._news = asyncio.Event()
        self._pauses: dict[str, tuple[float, float]] = {}  # by subject: until when, and how long it was

    def is_boot(self, call: Call) -> bool:
        return self._answers.is_boot(call)

    async def answer(self, call: Call, after_reply: ExitStack) -> Payload:
        reply = await self._answers.answer(call, after_reply)
        if notice := self._notice_after(call, reply):
            after_reply.callback(self._news.set)
            after_reply.callback(self._notices.append, notice)
        return reply

    async def run(self) -> None:
        """Until cancelled, or at once if the charger shows no prices."""
        station = self._station
        if not (station.settings.shows_prices and await self._prepare()):
            return
        shown: Offer | None = None
        costs: dict[int, tuple[Cost, float]] = {}  # by connector, with when it was sent
        while True:
            self._news.clear()
            while self._notices:
                await self._try("a driver's price", self._notices.popleft())
            offer = self._desk.offer(None)
            if offer != shown and await self._try("the price", partial(self._show_offer, offer)):
                shown = offer
            for number, connector in station.connectors.items():
                if connector.transaction and (cost := self._due_cost(connector.transaction, costs.get(number))):
                    due = connector.start_answered.is_set()
                    if due and await self._try("the running cost", partial(self._show_cost, cost)):
                        costs[number] = cost, station.clock.monotonic()
            await wait_at_most(self._news, LOOK_EVERY_S)

    def _due_cost(self, transaction: str, sent: tuple[Cost, float] | None) -> Cost | None:
        if sent is None or sent[0].transaction != transaction:
            return self._desk.cost(self._station.settings.id, transaction)
        if self._station.clock.monotonic() - sent[1] < COST_EVERY_S:
            return None
        cost = self._desk.cost(self._station.settings.id, transaction)
        return cost if cost and cost.amount != sent[0].amount else None

    async def _try(self, subject: str, show: Showing) -> bool:
        now_s = self._station.clock.monotonic()
        until_s, pause_s = self._pauses.get(subject, (now_s, 0.0))
        if now_s < until_s:
            return False
        try:
            await show()
        except NotConfirmed as failure:
            pause_s = min(LONGEST_PAUSE_S, 2 * pause_s or FIRST_PAUSE_S)
            self._pauses[subject] = now_s + pause_s, pause_s
            if self._link.responsive:
                self._station.log.warn(f"does not show {subject}: {failure}")
            return False
        self._pauses.pop(subject, None)
        return True

    def _notice_after(self, call: Call, reply: Payload) -> Showing | None:
        return None

    @abstractmethod
    async def _prepare(self) -> bool:
        """Whether the charger may be able to show prices."""

    @abstractmethod
    async def _show_offer(self, offer: Offer) -> None: ...

    @abstractmethod
    async def _show_cost(self, cost: Cost) -> None: ...

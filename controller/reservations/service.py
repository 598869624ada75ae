"""Reservations as a service: quotes, bookings that are stored before they are confirmed, and holds on the chargers."""

import asyncio
import logging
import secrets
from collections.abc import Awaitable, Callable
from datetime import datetime, timedelta
from importlib import import_module
from typing import TYPE_CHECKING

from controller.control_loop import ControlLoop
from controller.core.booking import Booking, BookingState, Quote
from controller.core.controller import HOUR, Controller
from controller.core.refused import Refused
from controller.devices import Devices, failure_of
from controller.recorder import Recorder

if TYPE_CHECKING:
    from controller.reservations.quoting import Quoting

CODE_LETTERS, CODE_LENGTH = "ABCDEFGHJKMNPQRSTUVWXYZ23456789", 8  # none that look alike
RETRY_S = 60.0
MOST_WAITING_QUOTES = 20

log = logging.getLogger(__name__)


class Reservations:
    def __init__(
        self, controller: Controller, recorder: Recorder, devices: Devices, settle: Callable[[], Awaitable[bool]]
    ) -> None:
        self._controller, self._recorder, self._devices, self._settle = controller, recorder, devices, settle
        self._quoting: Quoting | None = None
        self._waiting = 0
        # By connector: what its charger holds, and when to retry.
        self._told: dict[str, tuple[Booking | None, float]] = {}

    async def quote(self, start: datetime, end: datetime, connector: str | None, now: datetime) -> Quote:
        diary = self._controller.diary
        if not self._controller.clock.is_set:
            raise Refused("the gateway's clock is not set")
        diary.check_range(start, end, now, connector)
        if self._waiting >= MOST_WAITING_QUOTES:
            raise Refused("too many quotes are being priced; ask again in a moment")
        self._waiting += 1
        try:
            amount = await (await self._loaded_quoting()).amount(start, end, now)
        finally:
            self._waiting -= 1
        rules, expires = diary.rules, self._controller.clock.now + timedelta(seconds=diary.rules.quote_s)
        quote = Quote(
            secrets.token_hex(8), start, end, amount, expires, rules.no_show_fee, rules.overstay_per_minute, connector
        )
        diary.offer(quote)
        return quote

    async def book(self, quote_id: str, token: str | None, now: datetime) -> Booking:
        diary = self._controller.diary
        if token is not None and not self._controller.book.authorize(token):
            raise Refused("that token is not in access.tokens")
        code = "".join(secrets.choice(CODE_LETTERS) for _ in range(CODE_LENGTH))
        booking = diary.book(quote_id, token or secrets.token_hex(10), token is None, code, now)
        if not await self._settle():
            diary.drop(booking)
            raise Refused("the booking could not be stored, so it is not made")
        self._note(booking.quote, True, now)
        return booking

    async def claim(self, connector: str, code: str, now: datetime) -> Booking:
        """Where the charger waits for the holder's token, it is started with that."""
        booking = self._controller.usher.claim(connector, code, now)
        if connector not in self._controller.book.open and (remote := self._devices.remote(connector)):
            self._controller.book.invite(booking.token)
            if await failure_of(remote.start(booking.token)):
                raise Refused("the charger did not start; plug in, and enter the code again")
        return booking

    async def run(self, loop: ControlLoop) -> None:
        busy: dict[str, asyncio.Task[None]] = {}
        try:
            async with asyncio.TaskGroup() as tasks:
                while True:
                    await loop.next_cycle()
                    now, holds = self._controller.clock.now, self._controller.usher.holds
                    for quote in self._controller.diary.take_lapsed_quotes(now):
                        self._note(quote, False, now)
                    for name in {*holds, *self._told}:
                        if (name not in busy or busy[name].done()) and self._is_due(name):
                            busy[name] = tasks.create_task(self._tell(name))
        finally:
            if self._quoting:
                self._quoting.close()

    async def _loaded_quoting(self) -> "Quoting":
        """The pricers need numpy, which a site without reservations is spared."""
        if self._quoting is None:
            module = await asyncio.to_thread(import_module, "controller.reservations.quoting")
            self._quoting = self._quoting or module.Quoting(self._controller, self._recorder)
        return self._quoting

    def _wanted(self, connector: str) -> Booking | None:
        booking = self._controller.usher.holds.get(connector)
        is_vacant = connector not in self._controller.book.open
        return booking if booking and booking.state is BookingState.BOOKED and is_vacant else None

    def _is_due(self, connector: str) -> bool:
        """A hold is repeated now and then, since a charger that restarts forgets it."""
        (told, retry_s), wanted = self._told.get(connector, (None, 0.0)), self._wanted(connector)
        if self._devices.remote(connector) is None or (told is None and wanted is None):
            return False
        return told != wanted or asyncio.get_running_loop().time() >= retry_s

    async def _tell(self, connector: str) -> None:
        remote, wanted = self._devices.remote(connector), self._wanted(connector)
        assert remote is not None
        told, _ = self._told.pop(connector, (None, 0.0))
        if told and (wanted is None or wanted.id != told.id):
            await failure_of(remote.cancel_reservation(told.number))  # if this fails, it expires there
        if wanted:
            until = wanted.quote.start + timedelta(seconds=self._controller.diary.rules.grace_s)
            held = not await failure_of(remote.reserve(wanted.number, wanted.token, min(until, wanted.quote.end)))
            self._told[connector] = wanted, asyncio.get_running_loop().time() + RETRY_S * (5 if held else 1)
            if not held and told is None:
                log.warning("%s took no reservation, so it is kept by withholding current", connector)

    def _note(self, quote: Quote, accepted: bool, now: datetime) -> None:
        if self._quoting:
            self._quoting.note_outcome(quote.amount, (quote.end - quote.start) / HOUR, accepted, now)

"""One charger's standing with the back office. It outlives sockets."""

import asyncio
import ssl
from collections.abc import Iterator
from dataclasses import dataclass, field

from drivers.ocpp.frames import Payload
from drivers.ocpp.sparse_log import SparseLog
from drivers.ocpp.station import Station
from drivers.ocpp.upstream.journal import Journal
from drivers.ocpp.upstream.limits import Limits
from drivers.ocpp.upstream.tokens import Tokens, digest
from drivers.ocpp.upstream.transaction_ids import TransactionIds

AWAY_ALARM_S = 60.0


@dataclass(frozen=True, slots=True)
class Address:
    url: str  # without the charger's id
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None


class Account:
    def __init__(self, station: Station, address: Address, journal: Journal, tokens: Tokens) -> None:
        self.station, self.address, self.journal, self.tokens = station, address, journal, tokens
        self.log = SparseLog(station.clock, f"back office of charger {station.settings.id}")
        self.limits, self.ids = Limits(station, journal), TransactionIds(journal)
        self.statuses: dict[int, Payload] = {}  # the latest of each connector
        self.set_aside_s = 0.0  # when that last happened
        self.left_s: float | None = station.clock.monotonic()  # since when its charger is away
        self.held: set[str | None] = set()  # transactions of which a message is set aside
        self.one_socket = asyncio.Lock()
        self._away: tuple[float, str] | None = None

    def judge(self, transaction: str, token: str | None, accepted: bool) -> None:
        """A stranger's card that is held to a running charge must not end it."""
        notes = self.journal.notes
        owner = notes["presented"].get(transaction)
        if token and (owner is None or transaction in notes["refused"]):
            self.journal.note("presented", transaction, digest(token))
        elif token and digest(token) != owner:
            return
        self.journal.note("refused", transaction, None if accepted else True)

    def note_away(self, why: str) -> None:
        self._away = (self._away[0] if self._away else self.station.clock.monotonic()), why
        self.log.warn(why)

    def note_back(self) -> None:
        self._away = None

    def troubles(self) -> Iterator[str]:
        journal = self.journal
        if self._away and self.station.clock.monotonic() - self._away[0] >= AWAY_ALARM_S:
            yield f"{self._away[1]}, and {len(journal.waiting)} messages wait"
        if journal.waiting and self.left_s is not None and self.station.clock.monotonic() - self.left_s >= AWAY_ALARM_S:
            yield f"is owed {len(journal.waiting)} messages, which wait for the charger to connect"
        if journal.set_aside:
            yield f"would not take {journal.set_aside} messages, which are tried again each hour"
        if not journal.takes_samples:
            yield "is owed so much that meter samples are no longer stored"
        if journal.failing:
            yield "is owed messages that cannot be written to disk"

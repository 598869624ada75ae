"""Who may charge while the back office is away."""

import hashlib
from datetime import timedelta

from drivers.clock import Clock
from drivers.ocpp import values
from drivers.ocpp.frames import Payload
from drivers.ocpp.upstream.journal import Journal

REMEMBERED = timedelta(days=30)


def digest(text: str) -> str:
    return hashlib.sha256(text.casefold().encode()).hexdigest()[:32]


def is_accepted(verdict: Payload) -> bool:
    return values.word(verdict.get("status")) == "accepted"


class Tokens:
    """Shared by the site's chargers. `rule` is "known", "everyone" or "nobody"."""

    def __init__(self, rule: str, journal: Journal, clock: Clock) -> None:
        self._rule, self._journal, self._clock = rule, journal, clock

    def admits(self, token: str) -> bool:
        if self._rule != "known":
            return self._rule == "everyone"
        until_s: float = self._journal.notes["tokens"].get(digest(token), 0.0)
        return self._clock.now().timestamp() < until_s

    async def learn(self, token: str, verdict: Payload) -> None:
        if is_accepted(verdict):
            until = self._clock.now() + REMEMBERED
            expiry = values.instant(verdict.get("expiryDate") or verdict.get("cacheExpiryDateTime"))
            self._journal.note("tokens", digest(token), min(until, expiry or until).timestamp())
        elif values.word(verdict.get("status")) != "concurrenttx":  # which says nothing against the token
            self._journal.note("tokens", digest(token), None)
        await self._journal.save()

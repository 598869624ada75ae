"""What the back office allows each connector. Its profiles stay here, and never reach the charger."""

import math
from dataclasses import asdict, replace

from drivers.ocpp import values
from drivers.ocpp.frames import Payload
from drivers.ocpp.station import Station
from drivers.ocpp.upstream.journal import MOST_NOTES, Journal
from drivers.ocpp.upstream.profiles import DEFAULT, PURPOSES, STATION, TRANSACTION, Profile, read_profile
from drivers.ocpp.upstream.tokens import digest

LEAST_A = 6.0  # a smaller share would charge no car
PROMISE_S = 600.0  # how long the profile of a remote start waits for its transaction


class Limits:
    def __init__(self, station: Station, journal: Journal) -> None:
        self._station, self._journal = station, journal
        self._profiles = {int(key): Profile(**note["read"]) for key, note in journal.notes["profiles"].items()}
        self._running = journal.notes["running"]

    def cap_a(self, connector: int) -> float:
        transaction, began_s = self._running.get(str(connector), (None, self._now_s))
        if transaction in self._journal.notes["refused"]:
            return 0.0
        places = ((TRANSACTION, connector), (DEFAULT, connector), (DEFAULT, 0))
        limits_a = (self._limit_a(purpose, place, began_s) for purpose, place in places)
        own_a = next((limit_a for limit_a in limits_a if limit_a is not None), math.inf)
        return min(own_a, self._share_a(connector, began_s))

    def _share_a(self, connector: int, began_s: float) -> float:
        """Equal parts of the whole charger's limit, for as many cars as it can run, the earliest first."""
        total_a = self._limit_a(STATION, 0, began_s)
        if total_a is None:
            return math.inf
        refused = self._journal.notes["refused"]
        cars = [int(number) for number, (transaction, _) in self._running.items() if transaction not in refused]
        served = list(dict.fromkeys([*cars, connector]))[: max(1, int(total_a // LEAST_A))]
        return total_a / len(served) if connector in served else 0.0

    def _limit_a(self, purpose: str, connector: int, began_s: float) -> float | None:
        stack = (each for each in self._profiles.values() if (each.purpose, each.connector) == (purpose, connector))
        limits_a = (each.limit_a(self._now_s, began_s) for each in sorted(stack, key=lambda each: -each.level))
        return next((limit_a for limit_a in limits_a if limit_a is not None), None)

    def set(self, connector: int | None, sent: Payload) -> None:
        """Raises ValueError with what is wrong."""
        if connector is None or (connector and connector not in self._station.connectors):
            raise ValueError("it names no connector of this charger")
        running, _ = self._running.get(str(connector), (None, None))
        profile = self._read(sent, connector, running)
        if profile.purpose == TRANSACTION and (
            running is None or values.text(sent.get("transactionId")) not in (None, running)
        ):
            raise ValueError("its transaction is not running at that connector")
        self._keep(profile, sent)

    def promise(self, token: str, sent: Payload) -> None:
        """Raises ValueError with what is wrong."""
        if self._read(sent, 1, None).purpose != TRANSACTION:
            raise ValueError("a remote start takes only a TxProfile")
        self._journal.note("promised", digest(token), [sent, self._now_s + PROMISE_S])

    def matching(self, wanted: Payload, ids: list[int | None], connector: int | None) -> list[Profile]:
        """What is not asked for matches everything."""
        purpose, level = values.word(wanted.get("chargingProfilePurpose")), values.integer(wanted.get("stackLevel"))
        return [
            each
            for each in self._profiles.values()
            if (not ids or each.id in ids)
            and connector in (None, each.connector)
            and level in (None, each.level)
            and (not purpose or PURPOSES.get(purpose) == each.purpose)
        ]

    def as_sent(self, profile: Profile) -> Payload:
        return dict(self._journal.notes["profiles"][str(profile.id)]["sent"])

    def remove(self, profiles: list[Profile]) -> None:
        for profile in profiles:
            del self._profiles[profile.id]
            self._journal.note("profiles", str(profile.id), None)

    def runs(self, transaction: str, connector: int | None, began_s: float | None, token: str | None) -> None:
        """`began_s` is None unless this is the report of its start."""
        before, _ = self._running.get(str(connector), (None, None))
        is_news = before is None or (began_s is not None and before != transaction)
        if connector in self._station.connectors and is_news:
            self.ended(before)
            self._journal.note("running", str(connector), [transaction, min(began_s or math.inf, self._now_s)])
        place = next((int(number) for number, (each, _) in self._running.items() if each == transaction), None)
        if token and place and (promised := self._journal.notes["promised"].get(digest(token))):
            self._journal.note("promised", digest(token), None)
            if self._now_s < promised[1] and len(self._profiles) < MOST_NOTES["profiles"]:
                self._keep(replace(self._read(promised[0], place, None), transaction=transaction), promised[0])

    def ended(self, transaction: str | None) -> None:
        for number in [number for number, (each, _) in self._running.items() if each == transaction]:
            self._journal.note("running", number, None)
        self.remove([each for each in self._profiles.values() if transaction and each.transaction == transaction])

    def _keep(self, profile: Profile, sent: Payload) -> None:
        place = (profile.purpose, profile.connector, profile.level)
        replaced = [
            each
            for each in self._profiles.values()
            if each.id == profile.id or (each.purpose, each.connector, each.level) == place
        ]
        if not replaced and len(self._profiles) >= MOST_NOTES["profiles"]:
            raise ValueError(f"{len(self._profiles)} profiles are kept already")
        self.remove(replaced)
        self._profiles[profile.id] = profile
        self._journal.note("profiles", str(profile.id), {"read": asdict(profile), "sent": sent})

    def _read(self, sent: Payload, connector: int, transaction: str | None) -> Profile:
        settings = self._station.settings
        return read_profile(sent, connector, transaction, settings.voltage_v * settings.phases)

    @property
    def _now_s(self) -> float:
        return self._station.clock.now().timestamp()

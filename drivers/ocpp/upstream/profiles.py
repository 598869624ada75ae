"""A back office's charging profile, in either version's words, as a limit over time."""

from dataclasses import dataclass
from datetime import datetime

from drivers.ocpp import values
from drivers.ocpp.frames import Payload

MAX_PERIODS = 1024
STATION, DEFAULT, TRANSACTION = "station", "default", "transaction"
PURPOSES = {
    "chargepointmaxprofile": STATION,
    "chargingstationmaxprofile": STATION,
    "txdefaultprofile": DEFAULT,
    "txprofile": TRANSACTION,
}
RECURRENCES_S = {"daily": 86_400, "weekly": 7 * 86_400}


@dataclass(frozen=True, slots=True)
class Profile:
    """Times are seconds since 1970, so that it can be stored as it is."""

    id: int
    connector: int  # 0 for all
    purpose: str
    level: int
    transaction: str | None  # as the charger knows it
    valid_from_s: float | None
    valid_to_s: float | None
    start_s: float | None  # None: with the transaction
    repeats_s: int | None
    duration_s: int | None
    periods: list[tuple[int, float]]  # from which second, and amps per phase

    def limit_a(self, now_s: float, began_s: float) -> float | None:
        """None while it does not apply."""
        if now_s < (self.valid_from_s or 0) or (self.valid_to_s is not None and now_s >= self.valid_to_s):
            return None
        elapsed_s = max(0.0, now_s - began_s) if self.start_s is None else now_s - self.start_s
        if self.repeats_s and elapsed_s > 0:
            elapsed_s %= self.repeats_s
        if self.duration_s is not None and elapsed_s >= self.duration_s:
            return None
        return next((limit_a for from_s, limit_a in reversed(self.periods) if from_s <= elapsed_s), None)


def read_profile(sent: Payload, connector: int, transaction: str | None, watts_per_a: float) -> Profile:
    """Raises ValueError with what is wrong. Of several schedules for a car to choose from, the first counts."""
    number = values.integer(sent.get("chargingProfileId", sent.get("id")))
    level = values.integer(sent.get("stackLevel"))
    purpose = PURPOSES.get(values.word(sent.get("chargingProfilePurpose")))
    schedules = values.objects(sent.get("chargingSchedule"))
    if number is None or level is None or purpose is None or not schedules:
        raise ValueError("it lacks an id, a stack level, a known purpose or a schedule")
    if purpose == STATION and connector:
        raise ValueError("a limit for the whole charger names a connector")
    schedule, kind = schedules[0], values.word(sent.get("chargingProfileKind"))
    repeats_s = RECURRENCES_S.get(values.word(sent.get("recurrencyKind"))) if kind == "recurring" else None
    if kind == "recurring" and repeats_s is None:
        raise ValueError("it recurs neither daily nor weekly")
    return Profile(
        id=number,
        connector=connector,
        purpose=purpose,
        level=level,
        transaction=transaction if purpose == TRANSACTION else None,
        valid_from_s=_seconds(sent.get("validFrom")),
        valid_to_s=_seconds(sent.get("validTo")),
        start_s=None if kind == "relative" else _seconds(schedule.get("startSchedule")),
        repeats_s=repeats_s,
        duration_s=values.integer(schedule.get("duration")),
        periods=_periods(schedule, watts_per_a),
    )


def _periods(schedule: Payload, watts_per_a: float) -> list[tuple[int, float]]:
    per_a = {"a": 1.0, "w": watts_per_a}.get(values.word(schedule.get("chargingRateUnit")))
    sent = values.objects(schedule.get("chargingSchedulePeriod"))
    if per_a is None or not 0 < len(sent) <= MAX_PERIODS:
        raise ValueError(f"its schedule needs the unit A or W, and 1 to {MAX_PERIODS} periods")
    periods = []
    for period in sent:
        from_s, limit = values.integer(period.get("startPeriod")), values.number(period.get("limit"))
        if from_s is None or limit is None or limit < 0:
            raise ValueError("a period lacks its start, or a limit of 0 or more")
        periods.append((from_s, float(limit) / per_a))
    return sorted(periods)


def _seconds(stamp: object) -> float | None:
    at: datetime | None = values.instant(stamp)
    if at is None and stamp is not None:
        raise ValueError("one of its times cannot be read")
    return at.timestamp() if at else None

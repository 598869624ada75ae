"""What the utility's meter sees: the month's highest quarter of an hour, and the usual load besides charging."""

from dataclasses import dataclass, replace
from datetime import datetime

QUARTER_S = 900
QUARTERS_A_DAY = 96
LONGEST_GAP_S = 600.0  # a longer silence says nothing about the load
LEARNING_RATE = 0.25  # a day
_SLOTS = 2 * QUARTERS_A_DAY  # a weekday's, then a weekend day's


@dataclass(frozen=True, slots=True)
class LoadRecord:
    month: tuple[int, int] = (0, 0)
    peak_kw: float = 0.0
    usual_other_kw: tuple[float | None, ...] = (None,) * _SLOTS


class UtilityMeter:
    """Times are in the site's zone."""

    def __init__(self, record: LoadRecord) -> None:
        self.record = record
        self.other_kw = 0.0
        self.quarter_kwh = 0.0
        self._last: datetime | None = None
        self._import_kw = self._other_kwh = self._watched_h = 0.0
        self._week: tuple[object, tuple[float, ...]] = (None, ())

    def observe(self, now: datetime, charging_kw: float, other_kw: float) -> None:
        """The load that flows from now on."""
        self.catch_up(now)
        self._import_kw, self.other_kw = max(0.0, charging_kw + other_kw), other_kw

    def catch_up(self, now: datetime) -> None:
        last, self._last = self._last or now, now
        from_s, to_s = last.timestamp(), now.timestamp()
        known = 0 <= to_s - from_s <= LONGEST_GAP_S
        if to_s // QUARTER_S != from_s // QUARTER_S:
            edge_s = (from_s // QUARTER_S + 1) * QUARTER_S
            self._count(known * (edge_s - from_s))
            self._close_quarter(last)
            from_s = to_s // QUARTER_S * QUARTER_S
        self._count(known * (to_s - from_s))
        if self.record.month != (now.year, now.month):
            self.record = replace(self.record, month=(now.year, now.month), peak_kw=0.0)

    def week_other_kw(self, now: datetime) -> tuple[float, ...]:
        """Seven days of quarters from the last midnight. What has never been seen is taken to be as it is now."""
        if self._week[0] != (now.date(), now.hour):
            usual = self.record.usual_other_kw
            either = [
                next((kw for kw in (usual[slot], usual[slot - QUARTERS_A_DAY]) if kw is not None), self.other_kw)
                for slot in range(_SLOTS)
            ]
            days = (QUARTERS_A_DAY * ((now.weekday() + ahead) % 7 >= 5) for ahead in range(7))
            week = tuple(kw for first in days for kw in either[first : first + QUARTERS_A_DAY])
            self._week = (now.date(), now.hour), week
        return self._week[1]

    def _count(self, for_s: float) -> None:
        self.quarter_kwh += self._import_kw * for_s / 3600
        self._other_kwh += self.other_kw * for_s / 3600
        self._watched_h += for_s / 3600

    def _close_quarter(self, within: datetime) -> None:
        usual = list(self.record.usual_other_kw)
        if self._watched_h:
            slot = QUARTERS_A_DAY * (within.weekday() >= 5) + within.hour * 4 + within.minute // 15
            seen_kw, before_kw = self._other_kwh / self._watched_h, usual[slot]
            usual[slot] = round(seen_kw if before_kw is None else before_kw + LEARNING_RATE * (seen_kw - before_kw), 2)
        peak_kw = max(self.record.peak_kw, self.quarter_kwh * 3600 / QUARTER_S)
        self.record = LoadRecord(self.record.month, peak_kw, tuple(usual))
        self.quarter_kwh = self._other_kwh = self._watched_h = 0.0
